//! Locks whose read holds sit in slots. The other modules run on a biased lock too.

use std::fmt::Debug;
use std::{mem, thread};

use aqs::AcquireError::{TimedOut, WouldDeadlock};
use aqs::Policy::{NonFair, ShardedReads};
use aqs::{Condition, NotHeld, RwLock};

use crate::harness::*;
use crate::support::{Setup, each_policy, each_setup_of, watchdog};

/// More than the slot table has rows, and more than it has columns.
const MANY: usize = 80;

/// Reads once. A biased lock has no first reader, which is how a test can tell.
fn reads_biased(lock: &RwLock<()>) -> bool {
    let _guard = lock.read().unwrap();
    lock.status().first_reader().is_none()
}

#[test]
fn a_streak_of_reads_biases_the_lock_and_a_write_revokes_the_bias() {
    watchdog(|| {
        let lock = Setup::cold(ShardedReads).rwlock(());
        for _ in 0..3 {
            assert!(!reads_biased(&lock));
            Setup::BIASED.warm_up(|| drop(lock.read()));
            assert!(reads_biased(&lock));
            drop(lock.write());
        }
    });
}

#[test]
fn one_read_restores_the_bias_after_a_lone_write() {
    watchdog(|| {
        let lock = Setup::BIASED.rwlock(());
        drop(lock.write());
        assert_eq!([(); 2].map(|()| reads_biased(&lock)), [false, true]);
    });
}

#[test]
fn two_writes_in_a_row_keep_the_bias_off_for_a_whole_streak() {
    watchdog(|| {
        let lock = Setup::BIASED.rwlock(());
        drop(lock.write());
        drop(lock.write());
        assert_eq!((0..300).position(|_| reads_biased(&lock)), Some(128));
    });
}

#[test]
fn frequent_writes_end_the_bias_although_each_is_alone() {
    watchdog(|| {
        let lock = Setup::BIASED.rwlock(());
        let round = || {
            drop(lock.write());
            (0..4).filter(|_| reads_biased(&lock)).count()
        };
        (0..16).for_each(|_| _ = round());
        assert_eq!((0..100).map(|_| round()).sum::<usize>(), 0);
    });
}

/// With more threads than rows, each row passes from one to another, and some find it in use.
#[test]
fn a_thread_never_takes_the_hold_of_the_next_in_its_slot_for_its_own() {
    each_lock_of(&[ShardedReads], |lock| {
        let earlier: Vec<_> = (0..MANY).map(|_| Guest::new(lock)).collect();
        for guest in &earlier {
            guest
                .run(|me| me.lock(Read, NOW).map(|()| me.unlock()))
                .unwrap();
        }
        let _later: Vec<_> = (0..MANY).map(|_| lock.holder(Read)).collect();
        for guest in &earlier {
            let outcome = guest.run(|me| {
                assert_eq!(me.lock.own_holds(), (0, 0));
                me.lock(Read, NOW)?;
                assert_eq!(me.lock.own_holds(), (1, 0));
                me.unlock();
                me.lock(Write, NOW)
            });
            assert_eq!(outcome, Err(TimedOut));
        }
    });
}

/// Two reads are in slots, the third is in the table until the upgrade, and the last is in the lock.
#[test]
fn holds_around_an_upgrade_from_a_slot_are_released_in_any_order() {
    each_setup_of(&[ShardedReads], |setup| {
        for order in 0..120 {
            let lock = setup.reentrant(());
            let mut guards: Vec<(_, Box<dyn Debug>)> = vec![
                (Read, Box::new(lock.read())),
                (Read, Box::new(lock.read())),
                (Read, Box::new(lock.read())),
                (Write, Box::new(lock.write())),
                (Read, Box::new(lock.read())),
            ];
            for index in [order % 5, order / 5 % 4, order / 20 % 3, order / 60, 0] {
                drop(guards.remove(index));
                let held = |mode| guards.iter().filter(|guard| guard.0 == mode).count() as u32;
                let (status, left) = (lock.status(), (held(Read), held(Write)));
                assert_eq!((status.read_holds(), status.write_holds()), left);
                assert_eq!((status.own_read_holds(), status.own_write_holds()), left);
            }
            assert!(elsewhere(|| lock.try_write().is_some()));
        }
    });
}

#[test]
fn a_wait_gives_up_the_holds_that_are_in_slots() {
    each_setup_of(&[ShardedReads], |setup| {
        let (lock, condition) = (setup.raw(), Condition::new());
        (0..2).for_each(|_| lock.lock_read(NOW).unwrap());
        lock.lock_write(NOW).unwrap();
        thread::scope(|scope| {
            scope.spawn(|| {
                lock.lock_write(FOREVER).unwrap();
                condition.notify_one();
                lock.unlock_write().unwrap();
            });
            condition.wait(&lock).unwrap();
        });
        lock.unlock_write().unwrap();
        assert_eq!(lock.status().own_read_holds(), 2);
        (0..2).for_each(|_| lock.unlock_read().unwrap());
        assert_eq!(lock.unlock_read(), Err(NotHeld));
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

/// The default policy, which shards its reads only once they have collided.
mod by_default {
    use super::*;

    /// Whether the caller's read would be in a slot. There a lock names a reader only while it is
    /// alone, whereas it names its first reader whoever joins.
    fn is_biased(lock: &RwLock<()>) -> bool {
        let _first = lock.read().unwrap();
        elsewhere(|| {
            let _second = lock.read().unwrap();
            lock.status().first_reader().is_none()
        })
    }

    fn read_a_streak(lock: &RwLock<()>) {
        Setup::BIASED.warm_up(|| drop(lock.read()));
    }

    fn collide(lock: &RwLock<()>) {
        let _first = lock.read().unwrap();
        elsewhere(|| drop(lock.read()));
    }

    fn biased_lock() -> RwLock<()> {
        let lock = RwLock::new(());
        collide(&lock);
        read_a_streak(&lock);
        lock
    }

    #[test]
    fn readers_that_never_meet_leave_the_lock_unbiased() {
        watchdog(|| {
            let lock = RwLock::new(());
            let outer = lock.read().unwrap();
            read_a_streak(&lock);
            drop(outer);
            elsewhere(|| read_a_streak(&lock));
            assert!(!is_biased(&lock));
        });
    }

    #[test]
    fn a_collision_and_a_streak_of_reads_bias_it_and_no_ordered_policy() {
        each_policy(|policy| {
            let lock = RwLock::with_policy((), policy);
            collide(&lock);
            read_a_streak(&lock);
            assert_eq!(is_biased(&lock), [NonFair, ShardedReads].contains(&policy));
        });
    }

    #[test]
    fn it_stops_being_biased_once_its_readers_stop_meeting() {
        watchdog(|| {
            let lock = biased_lock();
            for _ in 0..16 {
                drop(lock.write());
                read_a_streak(&lock);
            }
            assert!(!is_biased(&lock));
        });
    }

    #[test]
    fn status_names_a_sole_reader_in_a_slot() {
        watchdog(|| {
            let lock = biased_lock();
            assert!(is_biased(&lock));
            let _guards = [lock.read(), lock.read()];
            let status = elsewhere(|| lock.status());
            assert_eq!(status.first_reader(), Some(thread::current().id()));
            assert_eq!((status.read_holds(), status.own_read_holds()), (2, 0));
        });
    }

    #[test]
    fn status_names_a_sole_reader_whose_holds_outnumber_its_slots() {
        watchdog(|| {
            let lock = biased_lock();
            let first_reader = || elsewhere(|| lock.status().first_reader());
            let mut guards: Vec<_> = (0..5).map(|_| lock.read()).collect();
            while !guards.is_empty() {
                assert_eq!(first_reader(), Some(thread::current().id()));
                drop(guards.remove(0));
            }
            elsewhere(|| {
                let _guard = lock.read();
                assert_eq!(first_reader(), Some(thread::current().id()));
            });
        });
    }

    /// Reads of other locks have taken the whole of the thread's row.
    #[test]
    fn status_names_a_sole_reader_that_finds_no_slot() {
        watchdog(|| {
            let others: Vec<_> = (0..MANY).map(|_| Setup::BIASED.rwlock(())).collect();
            let lock = biased_lock();
            let _row: Vec<_> = others.iter().map(|it| [it.read(), it.read()]).collect();
            let guard = lock.read();
            let status = elsewhere(|| lock.status());
            assert_eq!(status.first_reader(), Some(thread::current().id()));
            drop(guard);
            assert!(is_biased(&lock));
        });
    }

    #[test]
    fn status_names_a_sole_reader_after_a_writer_gave_up_on_the_slots() {
        watchdog(|| {
            let lock = biased_lock();
            let guard = lock.read().unwrap();
            assert!(elsewhere(|| lock.try_write().is_err()));
            assert_eq!(lock.status().first_reader(), Some(thread::current().id()));
            drop(guard);
            let _guard = lock.read().unwrap();
            assert_eq!(lock.status().first_reader(), Some(thread::current().id()));
        });
    }
}
