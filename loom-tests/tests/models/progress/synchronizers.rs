//! A thread stops in a semaphore or a latch.

use std::time::Duration;

use aqs_model::harness::{let_time_pass, scope};
use aqs_model::{CountDownLatch, Semaphore};

use super::{TIMED, TIMEOUT};
use crate::stall::{AFTER_EXPIRY, AT_ONCE, assert_progress, settle};

/// Unlike a lock's waiter, this one does not also get up to check for a deadlock.
#[test]
fn the_timer_wakes_the_sleeper_at_a_latch_whose_opener_has_stopped() {
    assert_progress(|trial| {
        let latch = CountDownLatch::new(1);
        scope(|scope| {
            trial.other(scope, || latch.wait());
            settle();
            scope.spawn(|| trial.stoppable(|| latch.count_down()));
            trial.judge(Duration::from_secs(1), || latch.count() > 0)
        })
    });
}

#[test]
fn a_stopped_waiter_holds_up_no_other_at_a_semaphore() {
    assert_progress(|trial| {
        let semaphore = Semaphore::new(0);
        scope(|scope| {
            scope.spawn(|| trial.stoppable(|| semaphore.acquire().forget()));
            settle();
            trial.other(scope, || semaphore.acquire().forget());
            let_time_pass(AFTER_EXPIRY);
            semaphore.add_permits(2);
            trial.judge(AFTER_EXPIRY, || false)
        })
    });
}

#[test]
fn a_timeout_takes_the_permit_that_a_stopped_waiter_stands_before() {
    assert_progress(|trial| {
        let semaphore = Semaphore::new(0);
        scope(|scope| {
            scope.spawn(|| trial.stoppable(|| semaphore.acquire().forget()));
            settle();
            trial.other(scope, || semaphore.acquire_with(1, TIMED).unwrap().forget());
            settle();
            semaphore.add_permits(2);
            trial.judge(TIMEOUT, || false)
        })
    });
}

#[test]
fn a_latch_opens_without_a_stopped_waiter() {
    assert_progress(|trial| {
        let latch = CountDownLatch::new(1);
        scope(|scope| {
            scope.spawn(|| trial.stoppable(|| latch.wait()));
            trial.other(scope, || latch.wait());
            latch.count_down();
            trial.judge(AT_ONCE, || false)
        })
    });
}
