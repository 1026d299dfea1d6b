//! The holds that a thread may add to its own on the reentrant locks.

use aqs::{NotHeld, Policy, RawReentrantRwLock, ReentrantRwLock};

use crate::harness::*;
use crate::support::each_setup;

#[test]
fn a_writer_re_enters_in_both_modes_whoever_is_queued() {
    each_reentrant_lock(|lock| {
        let mut me = lock.hold(Write);
        let _waiters = [Write, Read].map(|mode| lock.waiter(mode));
        for mode in [Write, Read, Write, Read] {
            assert_eq!(me.lock(mode, NOW), Ok(()));
            assert!(me.try_lock(mode));
        }
        assert_eq!((lock.holds(), lock.own_holds()), ((4, 5), (4, 5)));
    });
}

#[test]
fn only_the_last_release_lets_another_thread_in() {
    each_reentrant_lock(|lock| {
        for (held, wanted) in [(Write, Read), (Write, Write), (Read, Write)] {
            let mut me = Visit::new(lock);
            me.lock_many(held, 3);
            let waiter = lock.waiter(wanted);
            for _ in 0..3 {
                assert!(waiter.is_queued());
                me.unlock();
            }
            waiter.enters();
            waiter.leave();
        }
    });
}

#[test]
fn releasing_the_write_hold_before_the_read_holds_downgrades() {
    each_reentrant_lock(|lock| {
        let mut me = lock.hold(Write);
        me.lock_many(Read, 2);
        let reader = lock.waiter(Read);
        me.unlock_oldest();
        reader.enters();
        assert_eq!((lock.holds(), lock.own_holds()), ((3, 0), (2, 0)));
        assert_eq!(lock.status().owner(), None);
    });
}

#[test]
fn releasing_the_read_hold_first_leaves_the_writer_in_place() {
    each_reentrant_lock(|lock| {
        let mut me = lock.hold(Write);
        me.lock_many(Read, 1);
        me.unlock();
        assert_eq!(lock.own_holds(), (0, 1));
        assert!(!lock.admits(Read));
    });
}

#[test]
fn a_thread_cannot_unlock_another_threads_hold() {
    each_setup(|setup| {
        let lock = setup.raw();
        let unlock_both = || (lock.unlock_read(), lock.unlock_write());
        lock.lock_read(FOREVER).unwrap();
        assert_eq!(elsewhere(unlock_both), (Err(NotHeld), Err(NotHeld)));
        lock.lock_write(FOREVER).unwrap();
        assert_eq!(elsewhere(unlock_both), (Err(NotHeld), Err(NotHeld)));
        assert_eq!(unlock_both(), (Ok(()), Ok(())));
    });
}

#[test]
fn a_hold_in_one_mode_cannot_be_unlocked_in_the_other() {
    each_setup(|setup| {
        let lock = setup.raw();
        lock.lock_read(FOREVER).unwrap();
        assert_eq!(
            (lock.unlock_write(), lock.unlock_read()),
            (Err(NotHeld), Ok(()))
        );
        lock.lock_write(FOREVER).unwrap();
        assert_eq!(
            (lock.unlock_read(), lock.unlock_write()),
            (Err(NotHeld), Ok(()))
        );
    });
}

#[test]
fn the_reentrant_locks_can_be_statics() {
    static RAW: RawReentrantRwLock = RawReentrantRwLock::with_policy(Policy::Fair);
    static DATA: ReentrantRwLock<u8> = ReentrantRwLock::new(7);
    assert!(RAW.try_lock_write());
    assert_eq!(DATA.try_read().as_deref(), Some(&7));
}
