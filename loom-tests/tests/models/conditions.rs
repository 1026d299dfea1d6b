//! Waiting on a condition.

use aqs_model::harness::{Cell, scope, unexplored, wake_spuriously};
use aqs_model::{
    CancelToken, Condition, Condvar, Mutex, Policy, RawReentrantRwLock, Wait, WaitOutcome,
};

use crate::support::{Lock, bump, deep_model, finish, lock, model, tick, until_tick, write};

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
    model(|| {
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

/// The notifier leaves the wake-up to the writer, who may be leaving just then.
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

/// A `Condvar`'s waiter is not moved to the queue, but is left for the release to wake.
#[test]
fn a_deferred_wake_up_races_the_release_that_owes_it() {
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
