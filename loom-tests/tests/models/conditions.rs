//! Waiting on a condition.

use std::time::Duration;

use aqs_model::harness::{Cell, Layer, let_time_pass, scope, unexplored, wake_spuriously};
use aqs_model::{
    CancelToken, Condition, Condvar, Mutex, Policy, RawReentrantRwLock, Wait, WaitOutcome,
};

use crate::support::{
    Lock, bump, deep_model, finish, large_layer_model, large_model, lock, model, tick, until_tick,
    write,
};

/// Waits once and writes. Returns how the wait ended, and the writes that came before.
fn wait_and_write(lock: &Lock, condition: &Condition, wait: Wait<'_>) -> (WaitOutcome, u32) {
    let (guard, outcome) = condition.wait_with(lock.write().unwrap(), wait).unwrap();
    (outcome, bump(&guard))
}

#[test]
fn a_notification_after_the_release_is_not_missed() {
    deep_model(|| {
        let (lock, changed) = (lock(Policy::NonFair), Condition::new());
        scope(|scope| {
            let guard = lock.write().unwrap();
            scope.spawn(|| {
                write(&lock);
                changed.notify_one();
            });
            assert_eq!(changed.wait(guard).unwrap().get(), 1);
        });
        assert_eq!(finish(&lock), 1);
    });
}

#[test]
fn a_notification_under_the_lock_is_not_missed() {
    deep_model(|| {
        let (lock, changed) = (lock(Policy::NonFair), Condition::new());
        scope(|scope| {
            scope.spawn(|| {
                let guard = changed.wait_while(lock.write().unwrap(), |count| count.get() == 0);
                assert_eq!(guard.unwrap().get(), 1);
            });
            let guard = lock.write().unwrap();
            changed.notify_one();
            bump(&guard);
        });
        assert_eq!(finish(&lock), 1);
    });
}

#[test]
fn notify_all_serves_the_waiters_in_arrival_order() {
    model(|| {
        let (lock, changed) = (lock(Policy::NonFair), Condition::new());
        let wait = || wait_and_write(&lock, &changed, Wait::forever());
        scope(|scope| {
            scope.spawn_blocked(|| assert_eq!(wait(), (WaitOutcome::Notified, 0)));
            scope.spawn_blocked(|| assert_eq!(wait(), (WaitOutcome::Notified, 1)));
            changed.notify_all();
        });
        assert_eq!(finish(&lock), 2);
    });
}

#[test]
fn two_notifiers_wake_a_waiter_each() {
    large_model(|| {
        let (lock, changed) = (lock(Policy::NonFair), Condition::new());
        scope(|scope| {
            for _ in 0..2 {
                scope.spawn_blocked(|| _ = wait_and_write(&lock, &changed, Wait::forever()));
            }
            scope.spawn(|| changed.notify_one());
            changed.notify_one();
        });
        assert_eq!(finish(&lock), 2);
    });
}

/// One notification races `end`, which ends the first of two waits with `ending`.
fn a_notification_is_not_swallowed(wait: Wait<'_>, end: impl Fn(), ending: WaitOutcome) -> bool {
    let (lock, changed) = (lock(Policy::NonFair), Condition::new());
    let outcome = Cell::new(None);
    let was_notified = scope(|second| {
        scope(|first| {
            first.spawn_blocked(|| outcome.set(Some(wait_and_write(&lock, &changed, wait).0)));
            second.spawn_blocked(|| _ = wait_and_write(&lock, &changed, Wait::forever()));
            end();
            changed.notify_one();
        });
        let was_notified = outcome.get() == Some(WaitOutcome::Notified);
        assert!(was_notified || outcome.get() == Some(ending));
        unexplored(|| {
            assert_eq!(changed.waiters().len(), usize::from(was_notified));
            changed.notify_one();
        });
        was_notified
    });
    assert_eq!(finish(&lock), 2);
    was_notified
}

#[test]
fn a_timeout_swallows_no_notification() {
    let was_notified =
        model(|| a_notification_is_not_swallowed(until_tick(), tick, WaitOutcome::TimedOut));
    assert_eq!(was_notified, [false, true]);
}

#[test]
fn a_cancellation_swallows_no_notification() {
    let was_notified = model(|| {
        let token = CancelToken::new();
        let wait = Wait::forever().cancel_on(&token);
        a_notification_is_not_swallowed(wait, || token.cancel(), WaitOutcome::Cancelled)
    });
    assert_eq!(was_notified, [false, true]);
}

#[test]
fn a_cancellation_races_the_start_of_a_wait() {
    deep_model(|| {
        let (lock, changed, token) = (lock(Policy::NonFair), Condition::new(), CancelToken::new());
        scope(|scope| {
            scope.spawn(|| token.cancel());
            let ended = wait_and_write(&lock, &changed, Wait::forever().cancel_on(&token));
            assert_eq!(ended, (WaitOutcome::Cancelled, 0));
        });
        assert_eq!(changed.waiters(), []);
    });
}

#[test]
fn a_waiter_never_wakes_spuriously() {
    deep_model(|| {
        let (lock, changed) = (lock(Policy::NonFair), Condition::new());
        scope(|scope| {
            scope.spawn_blocked(|| {
                let ended = wait_and_write(&lock, &changed, Wait::forever());
                assert_eq!(ended, (WaitOutcome::Notified, 1));
            });
            wake_spuriously();
            write(&lock);
            changed.notify_one();
        });
    });
}

/// Once it has been up for its deadlock check, it sleeps without a timeout.
#[test]
fn a_long_waiter_never_wakes_spuriously() {
    model(|| {
        let (lock, changed) = (lock(Policy::NonFair), Condition::new());
        scope(|scope| {
            scope.spawn_blocked(|| {
                let ended = wait_and_write(&lock, &changed, Wait::forever());
                assert_eq!(ended, (WaitOutcome::Notified, 1));
            });
            // The first early return could be taken for the end of a crowd's timer.
            for _ in 0..2 {
                let_time_pass(Duration::from_secs(10));
                wake_spuriously();
            }
            write(&lock);
            changed.notify_one();
        });
    });
}

#[test]
fn a_wait_gives_up_every_hold_and_restores_it() {
    model(|| {
        let (lock, changed, count) = (RawReentrantRwLock::new(), Condition::new(), Cell::new(0));
        (0..2).for_each(|_| lock.lock_write(Wait::forever()).unwrap());
        lock.lock_read(Wait::forever()).unwrap();
        scope(|scope| {
            scope.spawn(|| {
                lock.lock_write(Wait::forever()).unwrap();
                changed.notify_one();
                bump(&count);
                lock.unlock_write().unwrap();
            });
            changed.wait(&lock).unwrap();
            assert_eq!(count.get(), 1);
        });
        (0..2).for_each(|_| lock.unlock_write().unwrap());
        lock.unlock_read().unwrap();
        assert!(lock.unlock_write().is_err() && lock.unlock_read().is_err());
    });
}

/// The waiter may wake before the writer has left, or after.
#[test]
fn a_notification_races_another_threads_release() {
    model(|| {
        let (lock, changed) = (lock(Policy::NonFair), Condition::new());
        scope(|scope| {
            scope.spawn_blocked(|| _ = wait_and_write(&lock, &changed, Wait::forever()));
            let _guard = lock.write().unwrap();
            scope.spawn(|| changed.notify_one());
        });
        assert_eq!(finish(&lock), 1);
    });
}

/// The writer may get ahead of the waiter, whose wake-up then does not serve as the front's.
#[test]
fn a_notification_races_a_writer_that_joins_the_queue() {
    large_model(|| {
        let (lock, changed) = (lock(Policy::Fair), Condition::new());
        scope(|scope| {
            scope.spawn_blocked(|| _ = wait_and_write(&lock, &changed, Wait::forever()));
            let _guard = lock.write().unwrap();
            scope.spawn(|| _ = write(&lock));
            changed.notify_one();
        });
        assert_eq!(finish(&lock), 2);
    });
}

/// A `Condvar`'s waiter competes for the mutex as an arrival does.
#[test]
fn a_condvars_notification_races_another_threads_release() {
    model(|| {
        let (mutex, changed) = (Mutex::new(Cell::new(0)), Condvar::new());
        scope(|scope| {
            scope.spawn_blocked(|| {
                assert_eq!(changed.wait(mutex.lock().unwrap()).unwrap().get(), 1);
            });
            let guard = mutex.lock().unwrap();
            scope.spawn(|| changed.notify_one());
            bump(&guard);
        });
    });
}

#[test]
fn a_waiter_that_is_still_awake_is_in_the_queue_once_it_is_notified() {
    model(|| {
        let (lock, changed) = (lock(Policy::NonFair), Condition::new());
        scope(|scope| {
            let guard = lock.write().unwrap();
            scope.spawn(|| {
                let guard = lock.write().unwrap();
                changed.notify_one();
                assert_eq!(unexplored(|| lock.status().queued_writers()), 1);
                bump(&guard);
            });
            assert_eq!(changed.wait(guard).unwrap().get(), 1);
        });
        assert_eq!(finish(&lock), 1);
    });
}

#[test]
fn a_waiter_that_is_still_awake_does_not_pass_one_that_was_notified_before_it() {
    large_model(|| {
        let (lock, changed) = (lock(Policy::NonFair), Condition::new());
        scope(|scope| {
            scope.spawn_blocked(|| _ = wait_and_write(&lock, &changed, Wait::forever()));
            let guard = lock.write().unwrap();
            scope.spawn_blocked(|| {
                let _guard = lock.write().unwrap();
                unexplored(|| changed.notify_all());
            });
            assert_eq!(changed.wait(guard).unwrap().get(), 1);
        });
    });
}

/// The newcomer finds the oldest listener's link taken, or free, or about to be.
#[test]
fn a_listener_that_comes_as_the_oldest_is_notified_is_the_next_to_be() {
    large_layer_model(Layer::List, || {
        let (lock, changed) = (lock(Policy::NonFair), Condition::new());
        scope(|scope| {
            scope.spawn_blocked(|| {
                let guard = changed.wait(lock.write().unwrap()).unwrap();
                unexplored(|| {
                    bump(&guard);
                    changed.notify_one();
                    drop(guard);
                });
            });
            let guard = unexplored(|| lock.write().unwrap());
            scope.spawn(|| changed.notify_one());
            assert_eq!(changed.wait(guard).unwrap().get(), 1);
        });
    });
}

#[test]
fn a_listener_does_not_take_the_oldest_place_from_one_that_has_waited_longer() {
    model(|| {
        let (lock, changed) = (lock(Policy::NonFair), Condition::new());
        let wait = || wait_and_write(&lock, &changed, Wait::forever()).1;
        scope(|outer| {
            scope(|first| {
                first.spawn_blocked(|| assert_eq!(wait(), 0));
                outer.spawn_blocked(|| assert_eq!(wait(), 1));
                unexplored(|| changed.notify_one());
            });
            outer.spawn_blocked(|| assert_eq!(wait(), 2));
            unexplored(|| changed.notify_all());
        });
    });
}

#[test]
fn two_that_begin_to_listen_at_once_are_both_found() {
    large_layer_model(Layer::List, || {
        let (locks, token) = ([(); 2].map(|()| lock(Policy::NonFair)), CancelToken::new());
        let _guards = locks.each_ref().map(|lock| lock.write().unwrap());
        scope(|scope| {
            for lock in &locks {
                scope
                    .spawn(|| assert!(lock.write_with(Wait::forever().cancel_on(&token)).is_err()));
            }
            let_time_pass(Duration::ZERO);
            unexplored(|| token.cancel());
        });
    });
}

/// In a model the second listener is in a crowd, and has a timer. That ends at any step of the
/// notification, or not at all.
#[test]
fn a_listener_that_may_be_left_asleep_gets_the_lock_back() {
    for passes in [Duration::ZERO, Duration::from_millis(50)] {
        large_model(move || {
            let (lock, changed) = (lock(Policy::NonFair), Condition::new());
            let listen = || _ = bump(&changed.wait(lock.write().unwrap()).unwrap());
            scope(|scope| {
                scope.spawn_blocked(listen);
                scope.spawn_blocked(listen);
                aqs_model::harness::advance(passes);
                changed.notify_all();
            });
            assert_eq!(finish(&lock), 2);
        });
    }
}
