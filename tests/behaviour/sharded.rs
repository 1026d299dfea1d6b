//! `ShardedReads` where holds sit in slots. The other modules run on a biased lock too.

use std::mem;

use aqs::AcquireError::{TimedOut, WouldDeadlock};
use aqs::Policy::ShardedReads;

use crate::harness::*;
use crate::support::{Setup, each_setup_of, watchdog};

/// More than the slot table has rows, and more than it has columns.
const MANY: usize = 80;

/// The lock cannot name a reader that left the state word alone, which is how a test can tell.
#[test]
fn a_streak_of_reads_biases_the_lock_and_a_write_revokes_the_bias() {
    watchdog(|| {
        // Other tests share the slots, so ours may be taken for some of the locks.
        let is_ever_in_slot = (0..MANY).any(|_| {
            let lock = Setup::cold(ShardedReads).rwlock(());
            let is_in_slot = || {
                lock.read()
                    .map(|_guard| lock.status().first_reader().is_none())
                    .unwrap()
            };
            (0..3).all(|_| {
                assert!(!is_in_slot());
                Setup::BIASED.warm_up(|| drop(lock.read()));
                let was_in_slot = is_in_slot();
                drop(lock.write());
                was_in_slot
            })
        });
        assert!(is_ever_in_slot);
    });
}

#[test]
fn a_writer_waits_for_more_readers_than_there_are_rows() {
    each_lock_of(&[ShardedReads], |lock| {
        let readers: Vec<_> = (0..MANY).map(|_| lock.holder(Read)).collect();
        assert_eq!(lock.holds(), (MANY as u32, 0));
        let writer = lock.waiter(Write);
        for (gone, reader) in readers.into_iter().enumerate() {
            assert_eq!(lock.holds(), ((MANY - gone) as u32, 0));
            reader.leave();
        }
        writer.enters();
    });
}

#[test]
fn one_thread_reads_more_locks_than_there_are_columns() {
    watchdog(|| {
        let locks: Vec<_> = (0..MANY).map(|_| Setup::BIASED.rwlock(())).collect();
        let guards: Vec<_> = locks.iter().map(|lock| lock.read().unwrap()).collect();
        for (lock, guard) in locks.iter().zip(guards) {
            assert_eq!(
                (lock.status().read_holds(), lock.status().own_read_holds()),
                (1, 1)
            );
            assert_eq!(lock.write_with(NOW).err(), Some(WouldDeadlock));
            assert_eq!(elsewhere(|| lock.write_with(NOW).err()), Some(TimedOut));
            drop(guard);
            assert!(lock.try_write().is_ok());
        }
    });
}

#[test]
fn a_hold_is_counted_once_however_often_the_bias_comes_and_goes() {
    each_lock_of(&[ShardedReads], |lock| {
        let mut me = Visit::new(lock);
        for holds in 1..5 {
            Setup::BIASED.warm_up(|| drop(lock.hold(Read)));
            me.lock_many(Read, 1);
            assert_eq!((lock.holds(), lock.own_holds()), ((holds, 0), (holds, 0)));
            assert!(!lock.admits(Write));
            assert_eq!((lock.holds(), lock.own_holds()), ((holds, 0), (holds, 0)));
        }
    });
}

#[test]
fn a_guard_forgotten_in_a_slot_blocks_no_later_lock() {
    each_setup_of(&[ShardedReads], |setup| {
        mem::forget(setup.rwlock(()).read());
        for _ in 0..MANY {
            let lock = setup.rwlock(());
            let guard = lock.read().unwrap();
            assert_eq!(lock.status().read_holds(), 1);
            assert!(lock.upgrade(guard, NOW).is_ok());
        }
    });
}
