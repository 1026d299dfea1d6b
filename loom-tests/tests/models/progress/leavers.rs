//! A thread stops as it times out, is cancelled or cancels.

use std::time::Duration;

use aqs_model::harness::{let_time_pass, scope};
use aqs_model::{AcquireError, CancelToken, Policy, Wait};

use super::{READ, TIMED, TIMEOUT, WRITE, is_held};
use crate::stall::{AFTER_EXPIRY, AT_ONCE, assert_progress, settle};
use crate::support::lock;

#[test]
fn a_timeout_is_on_time_beside_a_stopped_timeout() {
    assert_progress(|trial| {
        let lock = lock(Policy::Fair);
        let time_out = || assert_eq!(lock.write_with(TIMED).err(), Some(AcquireError::TimedOut));
        let _guard = lock.write().unwrap();
        scope(|scope| {
            scope.spawn(|| trial.stoppable(time_out));
            trial.other(scope, time_out);
            trial.judge(TIMEOUT, || false)
        })
    });
}

/// A writer that will time out holds a reader back. `may_linger` excuses it while it is queued.
fn behind_a_stopped_timeout(timeout: Duration, time: Duration, may_linger: bool) {
    assert_progress(move |trial| {
        let (lock, wait) = (lock(Policy::NonFair), Wait::timeout(timeout));
        let _guard = lock.read().unwrap();
        scope(|scope| {
            scope.spawn(|| trial.stoppable(|| assert!(lock.write_with(wait).is_err())));
            settle();
            trial.other(scope, || READ(&lock));
            trial.judge(time, || may_linger && lock.status().queued_writers() == 1)
        })
    });
}

#[test]
fn a_stopped_timeout_strands_no_reader_behind_it() {
    behind_a_stopped_timeout(TIMEOUT, AFTER_EXPIRY, false);
}

/// By then the reader's timer runs for long. It is woken at once if the writer has left the queue,
/// and finds one that stopped in its sleep when the timer ends.
#[test]
fn a_late_stopped_timeout_strands_no_reader_behind_it() {
    behind_a_stopped_timeout(AFTER_EXPIRY, 2 * AFTER_EXPIRY, true);
    behind_a_stopped_timeout(
        AFTER_EXPIRY,
        Duration::from_secs(1) + 2 * AFTER_EXPIRY,
        false,
    );
}

#[test]
fn a_waiter_that_stops_as_it_is_cancelled_strands_nobody() {
    assert_progress(|trial| {
        let (lock, token) = (lock(Policy::NonFair), CancelToken::new());
        let wait = Wait::forever().cancel_on(&token);
        scope(|scope| {
            let guard = lock.write().unwrap();
            scope.spawn(|| drop(trial.stoppable(|| lock.write_with(wait))));
            settle();
            trial.other(scope, || WRITE(&lock));
            let_time_pass(AFTER_EXPIRY);
            drop(guard);
            token.cancel();
            trial.judge(AFTER_EXPIRY, || is_held(&lock))
        })
    });
}

#[test]
fn a_stopped_user_of_a_token_holds_up_no_user_of_another_lock() {
    assert_progress(|trial| {
        let (locks, token) = ([Policy::Fair; 2].map(lock), CancelToken::new());
        let wait = Wait::forever().cancel_on(&token);
        let _guards = locks.each_ref().map(|lock| lock.write().unwrap());
        scope(|scope| {
            scope.spawn(|| drop(trial.stoppable(|| locks[0].write_with(wait))));
            trial.other(scope, || assert!(locks[1].write_with(wait).is_err()));
            settle();
            token.cancel();
            trial.judge(AT_ONCE, || false)
        })
    });
}

#[test]
fn a_second_cancellation_finishes_a_stopped_one() {
    assert_progress(|trial| {
        let (lock, token) = (lock(Policy::NonFair), CancelToken::new());
        let wait = Wait::forever().cancel_on(&token);
        let _guard = lock.write().unwrap();
        scope(|scope| {
            trial.other(scope, || assert!(lock.read_with(wait).is_err()));
            settle();
            scope.spawn(|| trial.stoppable(|| token.cancel()));
            settle();
            token.cancel();
            trial.judge(AT_ONCE, || false)
        })
    });
}
