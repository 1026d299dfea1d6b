//! Each half of a lock counts exactly `MAX_HOLDS`.

use aqs::AcquireError::TooManyHolds;
use aqs::{MAX_HOLDS, TryLockError};

use crate::harness::*;
use crate::support::{each_setup, panic_of};

static_assertions::const_assert_eq!(MAX_HOLDS, 65_535);

#[test]
fn the_read_limit_is_exact_and_covers_all_threads_together() {
    each_lock(|lock| {
        let others = [(); 3].map(|()| lock.holder(Read));
        let mut me = lock.hold(Read);
        me.lock_many(Read, MAX_HOLDS - 4);
        let newcomer = Guest::new(lock);

        assert_eq!(me.lock(Read, FOREVER), Err(TooManyHolds));
        assert_eq!(
            newcomer.run(|guest| guest.lock(Read, FOREVER)),
            Err(TooManyHolds)
        );
        assert_eq!(
            others[0].run(|guest| guest.lock(Read, NOW)),
            Err(TooManyHolds)
        );
        assert!(!me.try_lock(Read));
        assert!(!lock.admits(Write));
        assert_eq!(lock.holds(), (MAX_HOLDS, 0));
        assert_eq!(lock.own_holds(), (MAX_HOLDS - 3, 0));

        me.unlock();
        assert_eq!(newcomer.run(|guest| guest.lock(Read, NOW)), Ok(()));
        assert_eq!(me.lock(Read, NOW), Err(TooManyHolds));
    });
}

#[test]
fn the_two_halves_fill_independently() {
    each_reentrant_lock(|lock| {
        let mut me = Visit::new(lock);
        for mode in [Read, Write] {
            me.lock_many(mode, MAX_HOLDS);
        }
        for mode in [Read, Write] {
            assert_eq!(me.lock(mode, FOREVER), Err(TooManyHolds));
            assert!(!me.try_lock(mode));
        }
        assert_eq!(lock.own_holds(), (MAX_HOLDS, MAX_HOLDS));
        me.unlock();
        me.unlock_oldest();
        assert_eq!(lock.holds(), (MAX_HOLDS - 1, MAX_HOLDS - 1));
        assert_eq!((me.lock(Read, NOW), me.lock(Write, NOW)), (Ok(()), Ok(())));
    });
}

#[test]
fn the_drop_in_names_the_limit_and_then_still_works() {
    each_setup(|setup| {
        let lock = setup.rwlock(());
        let guards: Vec<_> = (0..MAX_HOLDS).map(|_| lock.read().unwrap()).collect();
        let panic = panic_of(|| lock.read());
        assert!(
            panic.is_at_caller && panic.message.contains("65535"),
            "{panic:?}"
        );
        assert!(matches!(lock.try_read(), Err(TryLockError::WouldBlock)));
        drop(guards);
        assert!(lock.try_write().is_ok());
    });
}

#[test]
fn the_reentrant_lock_names_the_limit_and_the_mode() {
    each_setup(|setup| {
        let lock = setup.reentrant(());
        let _guards: Vec<_> = (0..MAX_HOLDS)
            .map(|_| (lock.write(), lock.read()))
            .collect();
        let read = panic_of(|| lock.read());
        let write = panic_of(|| lock.write());
        for (panic, mode) in [(read, "read"), (write, "write")] {
            assert!(
                panic.is_at_caller && panic.message.contains(mode),
                "{panic:?}"
            );
            assert!(panic.message.contains("65535"), "{panic:?}");
        }
    });
}
