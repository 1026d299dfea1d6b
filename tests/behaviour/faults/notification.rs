//! Conditions that lose a notification or expose the data.

use std::sync::Arc;

use aqs::AcquireError::{Cancelled, TimedOut};
use aqs::{CancelToken, Condition, Wait, WaitRefusal};

use crate::harness::*;
use crate::support::each_setup;

#[test]
fn a_notification_that_races_a_cancellation_reaches_exactly_one_waiter() {
    each_lock_and_mutex(|lock| {
        for round in 0..24 {
            let token = Arc::new(CancelToken::new());
            let first = lock.listener(FOREVER, Some(&token));
            let second = lock.listener(FOREVER, None);
            token.cancel();
            (0..round * round * 4).for_each(|_| std::hint::spin_loop());
            lock.condition().notify_one();

            let is_second_notified = lock.condition().waiters().is_empty();
            lock.condition().notify_one();
            drop(second);
            let expected = if is_second_notified {
                Err(Cancelled)
            } else {
                Ok(())
            };
            assert_eq!(first.outcome(), expected);
            first.leave();
            lock.await_departures();
        }
    });
}

#[test]
fn a_waiter_that_timed_out_and_exited_absorbs_no_notification() {
    each_lock_and_mutex(|lock| {
        let dead = lock.listener(Wait::timeout(BRIEF), None);
        assert_eq!(dead.outcome(), Err(TimedOut));
        dead.leave();
        let living = lock.listener(FOREVER, None);
        assert_eq!(lock.condition().waiters(), [living.id()]);
        lock.condition().notify_one();
        living.enters();
    });
}

#[test]
fn a_wait_is_refused_while_another_guard_or_borrow_exposes_the_data() {
    each_setup(|setup| {
        let (lock, condition) = (setup.reentrant(1), Condition::new());
        let assert_refused = || {
            let failed = condition.wait(lock.write()).unwrap_err();
            let failed_again = condition.wait_while(failed.guard, |_| true).unwrap_err();
            assert_eq!(
                [failed.refusal, failed_again.refusal],
                [WaitRefusal::Borrowed; 2]
            );
            assert_eq!(condition.waiters(), []);
        };
        let reader = lock.read();
        assert_refused();
        drop(reader);
        let outer = lock.write();
        let shared = outer.borrow();
        assert_refused();
        drop(shared);
        let mutable = outer.borrow_mut();
        assert_refused();
        drop(mutable);
        assert!(condition.wait_with(lock.write(), NOW).is_ok());
    });
}
