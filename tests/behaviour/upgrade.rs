//! Writing after reading.

use std::time::Instant;

use aqs::AcquireError::{Cancelled, TimedOut, WouldDeadlock};
use aqs::{CancelToken, Policy, RwLock, Wait};

use crate::harness::*;
use crate::support::{each_setup, eventually, panic_of};

#[test]
fn a_sole_reader_upgrades_at_once_whoever_is_queued() {
    each_lock(|lock| {
        let mut me = lock.hold(Read);
        let writer = lock.waiter(Write);
        assert_eq!(me.upgrade(NOW), Ok(()));
        assert_eq!((lock.holds(), lock.own_holds()), ((0, 1), (0, 1)));
        assert!(writer.is_queued());
    });
}

#[test]
fn a_reader_that_came_second_upgrades_once_it_is_alone() {
    each_lock(|lock| {
        let first = lock.holder(Read);
        let mut me = lock.hold(Read);
        assert_eq!(me.upgrade(NOW), Err(TimedOut));
        first.leave();
        assert_eq!(me.upgrade(NOW), Ok(()));
        me.downgrade();
        assert_eq!((lock.holds(), lock.own_holds()), ((1, 0), (1, 0)));
    });
}

#[test]
fn an_upgrade_keeps_its_hold_and_waits_for_every_other_reader() {
    each_lock(|lock| {
        let others = [(); 2].map(|()| lock.holder(Read));
        let upgrader = lock.holder(Read).upgrading();
        for (reader, reads) in others.into_iter().zip([3, 2]) {
            assert_eq!(lock.holds(), (reads, 0));
            assert_eq!(lock.status().queued_writers(), 1);
            reader.leave();
        }
        upgrader.enters();
        assert_eq!(lock.status().owner(), Some(upgrader.id()));
    });
}

#[test]
fn a_thread_that_keeps_upgrading_does_not_starve_a_queued_reader() {
    use aqs::Policy::{Fair, NonFair, ReaderPreferred, ShardedReads};
    each_lock_of(&[NonFair, Fair, ReaderPreferred, ShardedReads], |lock| {
        let mut me = lock.hold(Write);
        let reader = lock.waiter(Read);
        let passes = (0..5).take_while(|_| {
            std::thread::sleep(BRIEF);
            me.downgrade();
            me.upgrade(NOW).is_ok()
        });
        let allowed = match lock.status().policy() {
            Fair | ReaderPreferred => 0,
            _ => 4,
        };
        assert!(passes.count() <= allowed);
        reader.enters();
        reader.leave();
    });
}

#[test]
fn a_waiting_upgrade_keeps_new_readers_out_as_a_writer_does() {
    each_lock(|lock| {
        let mut me = lock.hold(Read);
        let _upgrader = lock.holder(Read).upgrading();
        assert_eq!(
            lock.admits(Read),
            lock.status().policy() == Policy::ReaderPreferred
        );
        assert_eq!(me.lock(Read, NOW), Ok(()));
    });
}

#[test]
fn an_upgrade_that_gives_up_still_reads_and_can_try_again() {
    each_lock(|lock| {
        let mut me = lock.hold(Read);
        let other = lock.holder(Read);
        let start = Instant::now();
        assert_eq!(me.upgrade(Wait::timeout(BRIEF)), Err(TimedOut));
        assert!(start.elapsed() >= BRIEF);

        let token = CancelToken::new();
        std::thread::scope(|scope| {
            scope.spawn(|| {
                eventually(|| lock.status().queued_writers() == 1);
                token.cancel();
            });
            assert_eq!(me.upgrade(FOREVER.cancel_on(&token)), Err(Cancelled));
        });
        assert_eq!((lock.holds(), lock.own_holds()), ((2, 0), (1, 0)));

        let other = other.upgrading();
        me.unlock();
        other.enters();
    });
}

#[test]
fn the_reentrant_locks_upgrade_with_any_number_of_read_holds() {
    each_reentrant_lock(|lock| {
        let other = lock.hold(Read);
        let upgrader = Guest::new(lock).start(|guest| {
            guest.lock_many(Read, 3);
            guest.lock(Write, FOREVER)?;
            assert_eq!(guest.lock.own_holds(), (3, 1));
            guest.unlock();
            assert_eq!(guest.lock.own_holds(), (3, 0));
            Ok(())
        });
        let upgrader = upgrader.queued();
        drop(other);
        upgrader.enters();
        assert!(lock.admits(Read) && !lock.admits(Write));
    });
}

#[test]
fn an_untimed_try_upgrades_only_a_sole_reader() {
    each_reentrant_lock(|lock| {
        let other = lock.holder(Read);
        let mut me = lock.hold(Read);
        assert!(!me.try_lock(Write));
        other.leave();
        assert!(me.try_lock(Write));
        assert_eq!(lock.own_holds(), (1, 1));
    });
}

#[test]
fn the_reentrant_locks_plain_write_panics_as_a_second_upgrade() {
    each_reentrant_lock(|lock| {
        if let Kind::Reentrant(reentrant) = lock.kind() {
            let _reader = reentrant.read();
            let _upgrader = lock.holder(Read).upgrading();
            let panic = panic_of(|| reentrant.write());
            assert!(
                panic.is_at_caller && panic.message.contains("already upgrading"),
                "{panic:?}"
            );
        }
    });
}

#[test]
fn the_drop_in_refuses_to_upgrade_beside_a_second_read_guard() {
    each_setup(|setup| {
        let lock = setup.rwlock(1);
        let (first, second) = (lock.read().unwrap(), lock.read().unwrap());
        let failed = lock.upgrade(first, FOREVER).unwrap_err();
        assert_eq!((failed.error, *failed.guard), (WouldDeadlock, 1));
        assert!(failed.to_string().contains("deadlock"));
        drop(second);
        *lock.upgrade(failed.guard, NOW).unwrap().unwrap() += 1;
        assert_eq!(*lock.read().unwrap(), 2);
    });
}

#[test]
fn upgrading_another_locks_guard_panics_and_releases_it() {
    each_setup(|setup| {
        let [ours, theirs] = [1, 2].map(|value| setup.rwlock(value));
        let _sole_reader = ours.read().unwrap();
        let panic = panic_of(|| ours.upgrade(theirs.read().unwrap(), NOW));
        assert!(
            panic.is_at_caller && panic.message.contains("another lock"),
            "{panic:?}"
        );
        let reads = |lock: &RwLock<i32>| lock.status().read_holds();
        assert_eq!((reads(&ours), reads(&theirs)), (1, 0));
    });
}
