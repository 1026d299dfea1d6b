//! A thread stops as it lists the waiters.

use aqs_model::harness::{allocations, scope};
use aqs_model::{CancelToken, Policy, Wait};

use super::{TIMED, WRITE};
use crate::stall::{AFTER_EXPIRY, AT_ONCE, assert_progress, settle};
use crate::support::lock;

#[test]
fn a_stopped_listing_holds_up_nobody() {
    assert_progress(|trial| {
        let lock = lock(Policy::Fair);
        scope(|scope| {
            let guard = lock.write().unwrap();
            trial.other(scope, || WRITE(&lock));
            settle();
            scope.spawn(|| drop(trial.stoppable(|| lock.status())));
            drop(guard);
            assert!(lock.status().waiters().len() <= 1);
            trial.judge(AT_ONCE, || false)
        })
    });
}

#[test]
fn a_stopped_listing_keeps_no_more_memory_as_waiters_come_and_go() {
    assert_progress(|trial| {
        let (lock, token) = (lock(Policy::Fair), CancelToken::new());
        let _guard = lock.write().unwrap();
        scope(|scope| {
            scope.spawn_blocked(|| drop(lock.write_with(Wait::forever().cancel_on(&token))));
            trial.other(scope, || {
                let time_out = |rounds| {
                    (0..rounds).for_each(|_| assert!(lock.write_with(TIMED).is_err()));
                    allocations()
                };
                assert_eq!(time_out(6), time_out(6));
                token.cancel();
            });
            settle();
            scope.spawn(|| drop(trial.stoppable(|| lock.status())));
            trial.judge(AFTER_EXPIRY, || false)
        })
    });
}
