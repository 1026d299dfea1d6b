//! Locks whose read holds sit in shards. The other modules run on a sharded lock too.

use std::fmt::Debug;
use std::{iter, mem, thread};

use aqs::AcquireError::{TimedOut, WouldDeadlock};
use aqs::Policy::{NonFair, ShardedReads};
use aqs::{Condition, NotHeld, RwLock};

use crate::harness::*;
use crate::support::{Setup, each_policy, each_setup_of, watchdog};

/// More threads than a lock has shards.
const MANY: usize = 80;

/// Reads once. A sharded lock has no first reader, which is how a test can tell.
fn reads_sharded(lock: &RwLock<()>) -> bool {
    let _guard = lock.read().unwrap();
    lock.status().first_reader().is_none()
}

#[test]
fn reads_shard_the_lock_and_a_rare_write_leaves_it_so() {
    watchdog(|| {
        let lock = Setup::cold(ShardedReads).rwlock(());
        assert!(!reads_sharded(&lock));
        for _ in 0..50 {
            Setup::SHARDED.warm_up(|| drop(lock.read()));
            drop(lock.write());
            assert!(reads_sharded(&lock));
        }
    });
}

#[test]
fn frequent_writes_end_the_sharding_until_they_stop() {
    watchdog(|| {
        let lock = Setup::SHARDED.rwlock(());
        let round = || {
            drop(lock.write());
            (0..4).filter(|_| reads_sharded(&lock)).count()
        };
        (0..2_000).for_each(|_| _ = round());
        // It is tried again now and then.
        assert!((0..4_000).map(|_| round()).sum::<usize>() < 4_000 * 4 / 20);
        assert!((0..10_000).any(|_| reads_sharded(&lock)));
    });
}

/// Each would fail if it took the other for a holder.
#[test]
fn a_try_that_fails_makes_no_other_try_fail() {
    watchdog(|| {
        let lock = Setup::SHARDED.rwlock(());
        let _guard = lock.read();
        thread::scope(|scope| {
            let writer = scope.spawn(|| (0..20_000).all(|_| lock.try_write().is_err()));
            elsewhere(|| {
                while !writer.is_finished() {
                    assert!(lock.try_read().is_ok());
                }
            });
            assert!(writer.join().unwrap());
        });
    });
}

/// The state has one count too few for them while it counts the shards as a hold.
#[test]
fn the_limit_is_exact_with_the_shards_empty_or_not() {
    for keeps_shard in [false, true] {
        watchdog(move || {
            let lock = Setup::SHARDED.rwlock(());
            let read = || lock.read_with(NOW).ok();
            let mut guards: Vec<_> = iter::from_fn(read).take(40_000).collect();
            if !keeps_shard {
                drop(guards.swap_remove(0));
            }
            guards.extend(iter::from_fn(read).take(40_000));
            assert_eq!(guards.len() as u32, aqs::MAX_HOLDS);
            assert_eq!(lock.status().read_holds(), aqs::MAX_HOLDS);
            drop(guards);
            assert!(lock.try_write().is_ok());
        });
    }
}

/// With more threads than shards, each passes from one to another, and some find it in use.
#[test]
fn a_thread_never_takes_the_hold_of_the_next_in_its_shard_for_its_own() {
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

/// The writer's reads have no records until it stops writing, and the fourth then goes to a counter.
#[test]
fn holds_around_an_upgrade_are_released_in_any_order() {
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
fn a_wait_gives_up_the_reads_of_an_upgrade() {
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
fn a_writer_waits_for_more_readers_than_there_are_shards() {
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
fn one_thread_reads_many_sharded_locks() {
    watchdog(|| {
        let locks: Vec<_> = (0..MANY).map(|_| Setup::SHARDED.rwlock(())).collect();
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
fn a_hold_is_counted_once_in_a_shard_or_beside_it() {
    each_lock_of(&[ShardedReads], |lock| {
        let mut me = Visit::new(lock);
        for holds in 1..5 {
            Setup::SHARDED.warm_up(|| drop(lock.hold(Read)));
            me.lock_many(Read, 1);
            assert_eq!((lock.holds(), lock.own_holds()), ((holds, 0), (holds, 0)));
            assert!(!lock.admits(Write));
            assert_eq!((lock.holds(), lock.own_holds()), ((holds, 0), (holds, 0)));
        }
    });
}

#[test]
fn a_guard_forgotten_in_a_shard_blocks_no_later_lock() {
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

    /// Whether the caller's read would be in a shard. There a lock names a reader only while it is
    /// alone, whereas it names its first reader whoever joins.
    fn is_sharded(lock: &RwLock<()>) -> bool {
        let _first = lock.read().unwrap();
        elsewhere(|| {
            let _second = lock.read().unwrap();
            lock.status().first_reader().is_none()
        })
    }

    fn read_a_streak(lock: &RwLock<()>) {
        Setup::SHARDED.warm_up(|| drop(lock.read()));
    }

    fn collide(lock: &RwLock<()>) {
        let _first = lock.read().unwrap();
        elsewhere(|| read_a_streak(lock));
    }

    fn sharded_lock() -> RwLock<()> {
        let lock = RwLock::new(());
        collide(&lock);
        lock
    }

    #[test]
    fn readers_that_never_meet_leave_the_lock_unsharded() {
        watchdog(|| {
            let lock = RwLock::new(());
            let outer = lock.read().unwrap();
            read_a_streak(&lock);
            drop(outer);
            elsewhere(|| read_a_streak(&lock));
            assert!(!is_sharded(&lock));
        });
    }

    #[test]
    fn readers_that_keep_meeting_shard_it_and_no_ordered_policy() {
        each_policy(|policy| {
            let lock = RwLock::with_policy((), policy);
            collide(&lock);
            assert_eq!(is_sharded(&lock), [NonFair, ShardedReads].contains(&policy));
        });
    }

    #[test]
    fn after_many_writes_its_readers_have_to_meet_again() {
        watchdog(|| {
            let lock = sharded_lock();
            (0..32).for_each(|_| drop(lock.write()));
            read_a_streak(&lock);
            assert!(!is_sharded(&lock));
        });
    }

    #[test]
    fn status_names_a_sole_reader_in_a_shard() {
        watchdog(|| {
            let lock = sharded_lock();
            assert!(is_sharded(&lock));
            let _guards = [lock.read(), lock.read()];
            let status = elsewhere(|| lock.status());
            assert_eq!(status.first_reader(), Some(aqs::OsThread::current()));
            assert_eq!((status.read_holds(), status.own_read_holds()), (2, 0));
        });
    }

    #[test]
    fn status_names_a_sole_reader_whose_holds_outnumber_its_shards() {
        watchdog(|| {
            let lock = sharded_lock();
            let first_reader = || elsewhere(|| lock.status().first_reader());
            let mut guards: Vec<_> = (0..5).map(|_| lock.read()).collect();
            while !guards.is_empty() {
                assert_eq!(first_reader(), Some(aqs::OsThread::current()));
                drop(guards.remove(0));
            }
            elsewhere(|| {
                let _guard = lock.read();
                assert_eq!(first_reader(), Some(aqs::OsThread::current()));
            });
        });
    }

    #[test]
    fn status_names_a_sole_reader_after_a_writer_gave_up_on_the_shards() {
        watchdog(|| {
            let lock = sharded_lock();
            let guard = lock.read().unwrap();
            assert!(elsewhere(|| lock.try_write().is_err()));
            assert_eq!(lock.status().first_reader(), Some(aqs::OsThread::current()));
            drop(guard);
            let _guard = lock.read().unwrap();
            assert_eq!(lock.status().first_reader(), Some(aqs::OsThread::current()));
        });
    }
}
