//! Waiters that may enter together need none of each other.

use std::thread;
use std::time::{Duration, Instant};

use aqs::{AcquireError, CountDownLatch, Semaphore, Wait};

use crate::harness::*;
use crate::support::{each_setup, eventually, watchdog};

type Member = Actor<Result<(), AcquireError>>;

/// Queues `size` calls of `enter`, one after another. `queued` counts those that wait.
fn queue_up(
    size: usize,
    enter: impl Fn() -> Result<(), AcquireError> + Copy + Send + 'static,
    queued: impl Fn() -> usize,
) -> Vec<Member> {
    let join = |ahead| Actor::start(enter).queued(|_| queued() > ahead);
    (0..size).map(join).collect()
}

/// Stalls the members at the places that `is_stalled` picks, and calls `open`. The others must
/// enter during the stall, and those after it.
#[track_caller]
fn assert_enter_apart(group: Vec<Member>, is_stalled: fn(usize) -> bool, open: impl FnOnce()) {
    let (stalled, others): (Vec<_>, Vec<_>) =
        (group.into_iter().enumerate()).partition(|&(place, _)| is_stalled(place));
    let stalls: Vec<_> = (stalled.iter().map(|(_, it)| it.stall_in_its_sleep())).collect();
    open();
    for (_, member) in others {
        assert_eq!(member.outcome(), Ok(()));
    }
    drop(stalls);
    for (_, member) in stalled {
        assert_eq!(member.outcome(), Ok(()));
    }
}

#[test]
fn a_latchs_waiters_pass_without_those_that_have_no_core() {
    let _turn = alone();
    let casts: [fn(usize) -> bool; 3] = [|at| at == 0, |at| at % 2 == 0, |at| at < 63];
    for is_stalled in casts {
        watchdog(move || {
            let latch = leak(CountDownLatch::new(1));
            let group = queue_up(64, || latch.wait_with(AN_HOUR), || latch.waiters().len());
            assert_enter_apart(group, is_stalled, || latch.count_down());
        });
    }
}

#[test]
fn timed_readers_enter_without_the_stalled_first_of_their_group() {
    let _turn = alone();
    each_setup(|setup| {
        let lock = leak(setup.rwlock(()));
        let guard = lock.write().unwrap();
        let read = || lock.read_with(AN_HOUR).map(drop);
        let group = queue_up(20, read, || lock.status().queued_readers());
        assert_enter_apart(group, |place| place == 0, || drop(guard));
    });
}

#[test]
fn a_semaphores_waiters_get_ample_permits_without_the_stalled_first() {
    let _turn = alone();
    watchdog(|| {
        let semaphore = leak(Semaphore::new(0));
        let take = || semaphore.acquire_with(1, AN_HOUR).map(|it| it.forget());
        let group = queue_up(20, take, || semaphore.waiters().len());
        assert_enter_apart(group, |place| place == 0, || semaphore.add_permits(100));
        assert_eq!(semaphore.available_permits(), 80);
    });
}

/// Opens a latch on 16 stalled waiters, and lets them run, last first, once `timeout` is over.
/// Returns false if the machine was too slow to open it in time.
fn pass_an_open_latch_late(timeout: Duration) -> bool {
    let (latch, deadline) = (leak(CountDownLatch::new(1)), Instant::now() + timeout);
    let wait = move || {
        let outcome = latch.wait_with(Wait::until(deadline));
        // The thread must be there to be stalled, even if its time ran out first.
        latch.wait();
        outcome
    };
    let group = queue_up(16, wait, || latch.waiters().len());
    let stalls: Vec<_> = group.iter().map(Actor::stall_in_its_sleep).collect();
    latch.count_down();
    let Some(left) = deadline.checked_duration_since(Instant::now()) else {
        return false;
    };
    thread::sleep(left);
    for (member, stall) in group.into_iter().zip(stalls).rev() {
        drop(stall);
        assert_eq!(member.outcome(), Ok(()));
    }
    eventually(|| latch.waiters().is_empty());
    true
}

#[test]
fn nobody_times_out_on_a_latch_that_opened_in_time() {
    let _turn = alone();
    watchdog(|| {
        let mut timeouts = (0..6).map(|doublings| Duration::from_millis(200 << doublings));
        assert!(timeouts.any(pass_an_open_latch_late), "never staged");
    });
}
