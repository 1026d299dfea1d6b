//! A thread stops as it waits on a condition, or notifies one.

use aqs_model::harness::scope;
use aqs_model::{Condition, Policy};

use super::{TIMED, TIMEOUT, is_held};
use crate::stall::{AFTER_EXPIRY, AT_ONCE, assert_each_pause, assert_progress, settle};
use crate::support::{finish, lock};

#[test]
fn a_wait_times_out_beside_a_stopped_notification() {
    assert_progress(|trial| {
        let (lock, changed) = (lock(Policy::NonFair), Condition::new());
        let finding = scope(|scope| {
            trial.other(scope, || {
                drop(changed.wait_with(lock.write().unwrap(), TIMED))
            });
            settle();
            scope.spawn(|| trial.stoppable(|| changed.notify_one()));
            // Its old node may be in the lock's queue, but is gone, so nobody waits for it.
            trial.judge(TIMEOUT, || false)
        });
        finish(&lock);
        finding
    });
}

/// `before_first` runs between the start of the waiter and that of the notifier which stops.
fn notify_again(policy: Policy, before_first: fn()) {
    assert_progress(move |trial| {
        let (lock, changed) = (lock(policy), Condition::new());
        let finding = scope(|scope| {
            trial.other(scope, || drop(changed.wait(lock.write().unwrap())));
            before_first();
            scope.spawn(|| trial.stoppable(|| changed.notify_one()));
            settle();
            changed.notify_one();
            trial.judge(AT_ONCE, || false)
        });
        finish(&lock);
        finding
    });
}

#[test]
fn a_second_notification_finishes_a_stopped_one() {
    notify_again(Policy::Fair, settle);
}

/// In the schedules that preempt the waiter before it sleeps, the notifier finds it awake.
#[test]
fn a_second_notification_finishes_a_stopped_one_to_a_waiter_that_is_awake() {
    notify_again(Policy::NonFair, || ());
}

/// The release may find the writer alone, and the notifier find it asleep.
#[test]
fn a_stopped_writer_holds_up_no_sleeper_that_is_moved_behind_it() {
    assert_progress(|trial| {
        let (lock, changed) = (lock(Policy::NonFair), Condition::new());
        scope(|scope| {
            trial.other(scope, || drop(changed.wait(lock.write().unwrap())));
            settle();
            let guard = lock.write().unwrap();
            scope.spawn(|| drop(trial.stoppable(|| lock.write())));
            settle();
            scope.spawn(|| changed.notify_one());
            drop(guard);
            trial.judge(AFTER_EXPIRY, || is_held(&lock))
        })
    });
}

#[test]
fn a_stopped_listener_holds_up_no_other() {
    assert_progress(|trial| {
        let (lock, changed) = (lock(Policy::NonFair), Condition::new());
        scope(|scope| {
            scope.spawn(|| {
                let guard = lock.write().unwrap();
                drop(trial.stoppable(|| changed.wait_with(guard, TIMED)));
            });
            settle();
            trial.other(scope, || {
                drop(changed.wait_with(lock.write().unwrap(), TIMED))
            });
            settle();
            changed.notify_all();
            trial.judge(AFTER_EXPIRY, || is_held(&lock))
        })
    });
}

/// In a model, two listeners are a crowd.
#[test]
fn a_stopped_listener_holds_up_none_that_is_left_asleep_behind_it() {
    assert_each_pause(|trial| {
        let (lock, changed) = (lock(Policy::NonFair), Condition::new());
        scope(|scope| {
            scope.spawn(|| {
                let guard = lock.write().unwrap();
                drop(trial.stoppable(|| changed.wait_with(guard, TIMED)));
            });
            settle();
            trial.other(scope, || drop(changed.wait(lock.write().unwrap())));
            settle();
            let guard = lock.try_write();
            changed.notify_all();
            drop(guard);
            let finding = trial.judge(AFTER_EXPIRY, || is_held(&lock));
            changed.notify_all();
            finding
        })
    });
}
