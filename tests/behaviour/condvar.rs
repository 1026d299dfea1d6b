//! `Condvar`. What it shares with `Condition` is tested there, and its results against std's.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use aqs::{Condvar, Mutex};

use crate::harness::*;
use crate::support::{each_policy, eventually, panic_of, watchdog};

#[test]
fn one_condvar_serves_two_mutexes_at_once() {
    watchdog(|| {
        let (mutexes, changed) = ([Mutex::new(0), Mutex::new(0)], Condvar::new());
        thread::scope(|scope| {
            for mutex in &mutexes {
                scope.spawn(|| {
                    let mut step = mutex.lock().unwrap();
                    *step = 1;
                    *changed.wait(step).unwrap() = 2;
                });
                eventually(|| mutex.get_cloned().unwrap() == 1);
            }
            let _first = mutexes[0].lock();
            changed.notify_all();
            eventually(|| mutexes[1].get_cloned().unwrap() == 2);
        });
        assert_eq!(mutexes[0].get_cloned().unwrap(), 2);
    });
}

#[test]
fn a_timed_loop_ends_though_notifications_never_stop() {
    watchdog(|| {
        let (mutex, changed, is_over) = (Mutex::new(()), Condvar::new(), AtomicBool::new(false));
        thread::scope(|scope| {
            scope.spawn(|| {
                while !is_over.load(Relaxed) {
                    changed.notify_all();
                }
            });
            let (mut looks, mut deadline, mut late_looks) = (0, None, 0);
            let never = |_: &mut ()| {
                looks += 1;
                // The wait's time starts between its first two looks, however far apart they are.
                if looks > 1 {
                    let now = Instant::now();
                    late_looks += u32::from(now > *deadline.get_or_insert(now + BRIEF));
                }
                true
            };
            let result = changed.wait_timeout_while(mutex.lock().unwrap(), BRIEF, never);
            is_over.store(true, Relaxed);
            assert!(result.unwrap().1.timed_out());
            // A slow machine may be late, but the loop does not go round again.
            assert!(late_looks <= 2, "{late_looks}");
        });
    });
}

#[test]
fn a_timeout_is_never_early_and_the_longest_one_waits() {
    watchdog(|| {
        let (mutex, changed) = (Mutex::new(()), Condvar::new());
        let start = Instant::now();
        let (guard, result) = changed.wait_timeout(mutex.lock().unwrap(), BRIEF).unwrap();
        assert!(result.timed_out() && start.elapsed() >= BRIEF);
        thread::scope(|scope| {
            scope.spawn(|| {
                drop(mutex.lock());
                changed.notify_one();
            });
            let (_guard, result) = changed.wait_timeout(guard, Duration::MAX).unwrap();
            assert!(!result.timed_out());
        });
    });
}

#[test]
fn a_waiter_learns_that_its_notifier_panicked() {
    watchdog(|| {
        let (mutex, changed) = (Mutex::new(()), Condvar::new());
        let guard = mutex.lock().unwrap();
        thread::scope(|scope| {
            scope.spawn(|| {
                panic_of(|| {
                    let _guard = mutex.lock();
                    changed.notify_one();
                    panic!("while locked");
                })
            });
            assert!(changed.wait_while(guard, |()| true).is_err());
        });
    });
}

#[test]
fn a_bounded_queue_delivers_every_item_once() {
    const ITEMS: usize = 500;
    each_policy(|policy| {
        let queue = Mutex::with_policy(VecDeque::new(), policy);
        let (has_room, has_items) = (Condvar::new(), Condvar::new());
        let produce = |item| {
            let guard = has_room.wait_while(queue.lock().unwrap(), |queue| queue.len() == 2);
            guard.unwrap().push_back(item);
            has_items.notify_one();
            0
        };
        let consume = |_| {
            let guard = has_items.wait_while(queue.lock().unwrap(), |queue| queue.is_empty());
            let item = guard.unwrap().pop_front().unwrap();
            has_room.notify_one();
            item
        };
        let sums = in_parallel(6, |thread| match thread % 2 {
            0 => (1..=ITEMS).map(produce).sum::<usize>(),
            _ => (1..=ITEMS).map(consume).sum(),
        });
        assert_eq!(sums.iter().sum::<usize>(), 3 * ITEMS * (ITEMS + 1) / 2);
    });
}
