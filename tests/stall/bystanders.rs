//! A stalled thread that only looks on, or uses another primitive, delays nobody.

use std::time::Duration;

use aqs::{AcquireError, CancelToken, CountDownLatch, RwLock, Wait};

use crate::harness::*;
use crate::support::{each_setup, eventually, watchdog};

/// Stalls a thread that loops on `call` against a written lock. Timeouts and listings must end.
fn assert_timeouts_end_beside(call: impl Fn(&RwLock<()>) + Copy + Send + 'static) {
    let _turn = alone();
    each_setup(move |setup| {
        let lock = leak(setup.rwlock(()));
        let guard = lock.write().unwrap();
        let sleeper = Actor::start(|| drop(lock.write())).queued(|id| lock.status().is_queued(id));
        let bystander = Looper::start(move || call(lock));
        for _ in 0..60 {
            let _stall = bystander.stall();
            let timed = Actor::start(|| {
                let outcome = lock.read_with(Wait::timeout(Duration::from_micros(200)));
                (outcome.map(drop), lock.status().write_holds())
            });
            assert_eq!(timed.outcome(), (Err(AcquireError::TimedOut), 1));
        }
        drop((bystander, guard));
        sleeper.outcome();
    });
}

#[test]
fn a_timeout_ends_beside_a_thread_stalled_in_status() {
    assert_timeouts_end_beside(|lock| drop(lock.status()));
}

#[test]
fn a_timeout_ends_beside_a_thread_stalled_in_its_own_timeout() {
    let tiny = Wait::timeout(Duration::from_nanos(1));
    assert_timeouts_end_beside(move |lock| drop(lock.write_with(tiny)));
}

#[test]
fn a_call_returns_with_its_lock_while_another_user_of_its_token_is_stalled() {
    let _turn = alone();
    watchdog(|| {
        let token = leak(CancelToken::new());
        let (lock, latch) = (leak(RwLock::new(())), leak(CountDownLatch::new(1)));
        // These run out at about the time that they would go to sleep.
        let stranger = Looper::start(|| {
            let wait = Wait::timeout(Duration::from_nanos(fastrand::u64(..10_000)));
            assert!(latch.wait_with(wait.cancel_on(token)).is_err());
        });
        for _ in 0..300 {
            let guard = lock.write().unwrap();
            let writer = Actor::start(|| lock.write_with(FOREVER.cancel_on(token)).map(drop));
            eventually(|| lock.status().is_queued(writer.id()));
            let _stall = stranger.stall();
            drop(guard);
            assert_eq!(writer.outcome(), Ok(()));
        }
    });
}
