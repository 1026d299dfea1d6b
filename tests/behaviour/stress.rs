//! Many threads at once: exclusion holds and no update is lost.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::time::Duration;

use aqs::{Condition, RwLockWriteGuard, Wait};

use crate::harness::*;
use crate::support::each_setup;

const THREADS: usize = 6;

/// Changes the halves one after the other, so that an intruder finds them unequal.
fn increment(pair: &mut (u32, u32), round: u32) {
    pair.0 += 1;
    dawdle(round);
    pair.1 += 1;
}

#[test]
fn the_drop_in_loses_no_update_and_shows_no_torn_one() {
    // Rare writes leave time for `ShardedReads` to become sharded again between them.
    for (rounds, period) in [(600, 3), (8000, 400)] {
        each_setup(move |setup| {
            let lock = setup.rwlock((0, 0));
            in_parallel(THREADS, |_| {
                for round in 0..rounds {
                    let reader = if round % period == 0 {
                        let mut writer = lock.write().unwrap();
                        increment(&mut writer, round / period);
                        let written = *writer;
                        let reader = RwLockWriteGuard::downgrade(writer);
                        assert_eq!(*reader, written);
                        reader
                    } else {
                        lock.read().unwrap()
                    };
                    assert_eq!(reader.0, lock.read().unwrap().1);
                }
            });
            let writes = THREADS as u32 * rounds / period;
            assert_eq!(lock.into_inner().unwrap(), (writes, writes));
        });
    }
}

#[test]
fn nested_writers_lose_no_update() {
    each_setup(|setup| {
        let lock = setup.reentrant((0, 0));
        in_parallel(THREADS, |_| {
            for round in 0..300 {
                let outer = lock.write();
                let before = lock.read().0;
                increment(&mut lock.write().borrow_mut(), round);
                assert_eq!(*outer.borrow(), (before + 1, before + 1));
            }
        });
        assert_eq!(lock.into_inner().0, THREADS as u32 * 300);
    });
}

#[test]
fn upgrades_timeouts_and_tries_lose_no_update() {
    each_lock(|lock| {
        // Loaded and stored in two steps, so only the lock keeps it right.
        let total = AtomicU32::new(0);
        let successes = in_parallel(THREADS, |index| {
            let attempt = |&round: &u32| {
                let mut me = Visit::new(lock);
                let wait = Wait::timeout(Duration::from_micros(u64::from(round % 50)));
                let is_locked = match index % 4 {
                    0 => me.lock(Write, FOREVER).is_ok(),
                    1 => me.try_lock(Write) || me.lock(Write, wait).is_ok(),
                    _ => me.lock(Read, FOREVER).is_ok(),
                };
                let before = total.load(Relaxed);
                dawdle(round);
                let wait = if round % 2 == 0 { wait } else { FOREVER };
                let is_writing = is_locked && (index % 4 < 2 || me.upgrade(wait).is_ok());
                if is_writing {
                    total.store(before + 1, Relaxed);
                }
                is_writing
            };
            (0..300).filter(attempt).count()
        });
        assert_eq!(total.into_inner() as usize, successes.iter().sum::<usize>());
    });
}

#[test]
fn a_bounded_buffer_on_single_notifications_delivers_every_item_once() {
    each_setup(|setup| {
        let buffer = setup.rwlock(VecDeque::new());
        let [not_full, not_empty] = [const { Condition::new() }; 2];
        let put = |item| {
            let has_room = not_full.wait_while(buffer.write().unwrap(), |items| items.len() == 2);
            has_room.unwrap().push_back(item);
            not_empty.notify_one();
        };
        let take = |_| {
            let has_item = not_empty.wait_while(buffer.write().unwrap(), |items| items.is_empty());
            let item = has_item.unwrap().pop_front().unwrap();
            not_full.notify_one();
            item
        };
        let taken = in_parallel(THREADS, |index| {
            let items = (index / 2 * 200..).take(200);
            if index % 2 == 0 {
                items.for_each(put);
                return Vec::new();
            }
            items.map(take).collect()
        });
        let mut taken = taken.concat();
        taken.sort_unstable();
        assert!(taken.into_iter().eq(0..THREADS / 2 * 200));
    });
}
