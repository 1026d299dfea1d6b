//! The mutexes, and the read that passes queued writers.

use std::sync::atomic::{AtomicBool, AtomicPtr, Ordering::Relaxed};
use std::time::Duration;

use aqs_model::__raw::{self as raw, Reads};
use aqs_model::harness::{Cell, scope, unexplored};
use aqs_model::{
    Condition, Condvar, CountDownLatch, Mutex, Policy, ReentrantLock, Semaphore, Wait,
};

use crate::stall::settle;
use crate::support::{TICK, bump, deep_model, large_model, model, tick, until_tick};

fn mutex(policy: Policy) -> Mutex<Cell<u32>> {
    Mutex::with_policy(Cell::new(0), policy)
}

fn enter(mutex: &Mutex<Cell<u32>>) -> u32 {
    bump(&mutex.lock().unwrap())
}

/// Checks that nothing is left held or queued, and returns the number of entries.
fn finish(mutex: &Mutex<Cell<u32>>) -> u32 {
    unexplored(|| {
        assert_eq!(mutex.status().waiters(), []);
        mutex.try_lock().expect("the mutex is free").get()
    })
}

#[test]
fn two_threads_take_turns_on_the_slow_path_and_the_fast_one() {
    model(|| {
        let mutex = mutex(Policy::NonFair);
        let enter_twice = || assert!(enter(&mutex) < enter(&mutex));
        scope(|scope| {
            scope.spawn(enter_twice);
            enter_twice();
        });
        assert_eq!(finish(&mutex), 4);
    });
}

/// A model fails if an atomic is used after it was freed.
#[test]
fn the_next_owner_may_free_the_mutex() {
    for policy in [Policy::NonFair, Policy::Fair] {
        deep_model(move || {
            let shared = AtomicPtr::new(Box::into_raw(Box::new(mutex(policy))));
            let give_up = || {
                let pointer = shared.load(Relaxed);
                // SAFETY: Only the second of the two threads to enter frees it.
                if enter(unsafe { &*pointer }) == 1 {
                    // SAFETY: The other thread has unlocked, which was its last use.
                    drop(unsafe { Box::from_raw(pointer) });
                }
            };
            scope(|scope| {
                scope.spawn(give_up);
                give_up();
            });
        });
    }
}

/// Only such an unlock looks for a monitor before any waiter has made one.
#[test]
fn an_unlock_by_another_thread_wakes_the_first_waiter_ever() {
    model(|| {
        let mutex = raw::Mutex::<raw::TransferableTenure>::new(Policy::NonFair);
        mutex.lock();
        scope(|scope| {
            // SAFETY: The mutex is locked, and any thread may unlock it.
            scope.spawn(|| unsafe { mutex.unlock() });
            mutex.lock();
        });
        assert!(mutex.is_locked());
    });
}

/// The wait ends by the notification or by its time. The next lock to need a monitor gets the same block, so
/// a notifier that had no reference of its own would add a waiter to that lock's queue.
#[test]
fn a_waiter_may_free_its_mutex_while_a_notifier_moves_it() {
    let was_notified = large_model(|| {
        let (changed, was_notified) = (Condvar::new(), AtomicBool::new(false));
        scope(|scope| {
            scope.spawn_blocked(|| {
                let first = Box::new(mutex(Policy::NonFair));
                let (_, outcome) = changed.wait_timeout(first.lock().unwrap(), TICK).unwrap();
                was_notified.store(!outcome.timed_out(), Relaxed);
                drop(first);
                let second = mutex(Policy::NonFair);
                drop(Condvar::new().wait_timeout(second.lock().unwrap(), Duration::ZERO));
                assert_eq!(finish(&second), 0);
            });
            scope.spawn(|| changed.notify_one());
            tick();
        });
        was_notified.into_inner()
    });
    assert_eq!(was_notified, [false, true]);
}

#[test]
fn an_unlock_that_wakes_one_waiter_misses_no_arrival() {
    large_model(|| {
        let mutex = mutex(Policy::NonFair);
        scope(|scope| {
            let _guard = mutex.lock().unwrap();
            scope.spawn_blocked(|| drop(mutex.lock_with(until_tick())));
            scope.spawn(|| _ = enter(&mutex));
            unexplored(tick);
        });
        assert_eq!(finish(&mutex), 1);
    });
}

#[test]
fn a_waiter_that_gets_the_mutex_wakes_the_one_behind_it() {
    large_model(|| {
        let (mutex, [is_held, has_waiter]) =
            (mutex(Policy::NonFair), [1; 2].map(CountDownLatch::new));
        scope(|scope| {
            scope.spawn_blocked(|| {
                has_waiter.wait();
                enter(&mutex);
            });
            scope.spawn(|| {
                let _guard = mutex.lock().unwrap();
                for latch in [&is_held, &has_waiter] {
                    latch.count_down();
                    settle();
                }
            });
            is_held.wait();
            enter(&mutex);
        });
        assert_eq!(finish(&mutex), 2);
    });
}

#[test]
fn a_fair_mutex_serves_its_waiter_before_its_releaser() {
    model(|| {
        let mutex = mutex(Policy::Fair);
        scope(|scope| {
            let guard = mutex.lock().unwrap();
            scope.spawn_blocked(|| assert_eq!(enter(&mutex), 0));
            drop(guard);
            assert_eq!(enter(&mutex), 1);
        });
        assert_eq!(finish(&mutex), 2);
    });
}

#[test]
fn a_fair_unlock_serves_the_waiter_before_the_releaser() {
    model(|| {
        let (mutex, count) = (<raw::Mutex>::new(Policy::NonFair), Cell::new(0));
        let enter = || {
            mutex.lock();
            let before = bump(&count);
            mutex.promote_first_waiter();
            // SAFETY: This thread has just locked.
            unsafe { mutex.unlock() };
            before
        };
        scope(|scope| {
            mutex.lock();
            scope.spawn_blocked(|| assert_eq!(enter(), 0));
            mutex.promote_first_waiter();
            // SAFETY: This thread has just locked.
            unsafe { mutex.unlock() };
            assert_eq!(enter(), 1);
        });
    });
}

#[test]
fn a_condvar_misses_no_notification() {
    model(|| {
        let (mutex, changed) = (mutex(Policy::NonFair), Condvar::new());
        scope(|scope| {
            let guard = mutex.lock().unwrap();
            scope.spawn(|| {
                enter(&mutex);
                changed.notify_one();
            });
            assert_eq!(changed.wait(guard).unwrap().get(), 1);
        });
        assert_eq!(finish(&mutex), 1);
    });
}

#[test]
fn a_reentrant_waiter_hands_over_no_hold_and_gets_all_back() {
    model(|| {
        let (lock, changed) = (ReentrantLock::new(Cell::new(0)), Condition::new());
        scope(|scope| {
            let (outer, inner) = (lock.lock(), lock.lock());
            scope.spawn(|| {
                let guard = lock.lock();
                changed.notify_one();
                bump(&guard);
            });
            drop(changed.wait(inner).unwrap());
            assert_eq!(bump(&outer), 1);
            assert_eq!(unexplored(|| lock.status().own_write_holds()), 1);
        });
        assert_eq!(unexplored(|| lock.status().write_holds()), 0);
    });
}

#[test]
fn a_notification_counts_a_waiter_exactly_if_it_did_not_time_out() {
    let was_notified = model(|| {
        let (mutex, changed) = (<raw::Mutex>::new(Policy::NonFair), raw::Condvar::new());
        let timed_out = Cell::new(false);
        let was_notified = scope(|scope| {
            scope.spawn_blocked(|| {
                mutex.lock();
                // SAFETY: This thread holds the mutex.
                timed_out.set(unsafe { changed.wait(&mutex, until_tick()) });
            });
            tick();
            changed.notify_one()
        });
        assert_ne!(was_notified, timed_out.get());
        was_notified
    });
    assert_eq!(was_notified, [false, true]);
}

#[test]
fn a_passing_read_is_not_left_behind_a_writer_that_waits_for_another() {
    model(|| {
        let lock = <raw::RwLock>::new(Policy::NonFair);
        lock.write();
        scope(|writer| {
            writer.spawn_blocked(|| lock.write());
            scope(|job| {
                job.spawn(|| {
                    lock.read(Reads::PassWriters);
                    // SAFETY: This thread has just read.
                    unsafe { lock.unlock_read() };
                });
                // SAFETY: This thread writes.
                unsafe { lock.downgrade() };
            });
            // SAFETY: This thread has downgraded.
            unsafe { lock.unlock_read() };
        });
        assert!(lock.is_write_locked());
    });
}

#[test]
fn a_sleeping_passing_read_goes_before_a_sleeping_writer() {
    model(|| {
        let (lock, count) = (<raw::RwLock>::new(Policy::NonFair), Cell::new(0));
        lock.write();
        scope(|scope| {
            scope.spawn_blocked(|| {
                lock.write();
                assert_eq!(bump(&count), 1);
            });
            scope.spawn_blocked(|| {
                lock.read(Reads::PassWriters);
                bump(&count);
                // SAFETY: This thread has just read.
                unsafe { lock.unlock_read() };
            });
            // SAFETY: This thread writes.
            unsafe { lock.unlock_write() };
        });
    });
}

#[test]
fn a_drain_and_a_taker_share_out_the_permits() {
    let drained = deep_model(|| {
        let (semaphore, taken) = (Semaphore::new(2), Cell::new(0));
        let drained = scope(|scope| {
            scope.spawn(|| {
                let permit = semaphore.acquire_with(1, Wait::timeout(Default::default()));
                taken.set(permit.map_or(0, |permit| {
                    permit.forget();
                    1
                }));
            });
            semaphore.drain_permits()
        });
        assert_eq!(drained + taken.get(), 2);
        drained
    });
    assert_eq!(drained, [1, 2]);
}
