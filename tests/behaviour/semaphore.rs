//! `Semaphore`, fair and not.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::thread::{self, Scope, ScopedJoinHandle};
use std::time::{Duration, Instant};

use aqs::AcquireError::{Cancelled, TimedOut};
use aqs::{CancelToken, Semaphore, SemaphorePermit, Wait};

use crate::harness::*;
use crate::support::{eventually, panic_of, watchdog};

fn each_fairness(permits: u32, test: fn(&Semaphore)) {
    for new in [Semaphore::new, Semaphore::new_fair] {
        watchdog(move || test(&new(permits)));
    }
}

/// Starts a thread that takes `permits` for good, and returns once it is queued.
fn queue<'scope>(
    scope: &'scope Scope<'scope, '_>,
    semaphore: &'scope Semaphore,
    permits: u32,
    wait: Wait<'scope>,
) -> ScopedJoinHandle<'scope, Outcome> {
    let (id, take) = crate::support::identified(move || {
        semaphore
            .acquire_with(permits, wait)
            .map(SemaphorePermit::forget)
    });
    let taker = scope.spawn(take);
    eventually(|| semaphore.waiters().iter().any(|w| w.thread() == id.get()));
    taker
}

#[test]
fn a_semaphore_knows_whether_it_is_fair() {
    assert!(Semaphore::new_fair(0).is_fair() && !Semaphore::new(0).is_fair());
}

#[test]
fn permits_come_back_on_drop_on_any_thread_unless_forgotten() {
    each_fairness(5, |semaphore| {
        let (one, three) = (semaphore.acquire(), semaphore.acquire_many(3));
        assert_eq!(
            (one.count(), three.count(), semaphore.available_permits()),
            (1, 3, 1)
        );
        assert!(semaphore.try_acquire_many(2).is_none());
        elsewhere(move || drop(three));
        one.forget();
        assert_eq!(semaphore.available_permits(), 4);
    });
}

#[test]
fn a_timeout_is_never_early_and_takes_no_permit() {
    each_fairness(1, |semaphore| {
        let start = Instant::now();
        assert_eq!(
            semaphore.acquire_with(2, Wait::timeout(BRIEF)).err(),
            Some(TimedOut)
        );
        assert!(start.elapsed() >= BRIEF);
        assert_eq!(semaphore.available_permits(), 1);
    });
}

#[test]
fn one_release_serves_as_many_waiters_as_it_covers_in_order() {
    each_fairness(0, |semaphore| {
        thread::scope(|scope| {
            let [a, b, c, d] =
                [2, 1, 3, 1].map(|permits| queue(scope, semaphore, permits, FOREVER));
            semaphore.add_permits(5);
            assert_eq!([a, b].map(|taker| taker.join().unwrap()), [Ok(()); 2]);
            assert_eq!(
                (semaphore.available_permits(), semaphore.waiters().len()),
                (2, 2)
            );
            semaphore.add_permits(2);
            assert_eq!([c, d].map(|taker| taker.join().unwrap()), [Ok(()); 2]);
        });
    });
}

#[test]
fn a_large_request_that_gives_up_unblocks_the_small_one_behind_it() {
    each_fairness(0, |semaphore| {
        let token = CancelToken::new();
        thread::scope(|scope| {
            let large = queue(scope, semaphore, 2, FOREVER.cancel_on(&token));
            let small = queue(scope, semaphore, 1, FOREVER);
            semaphore.add_permits(1);
            token.cancel();
            assert_eq!(
                [large, small].map(|taker| taker.join().unwrap()),
                [Err(Cancelled), Ok(())]
            );
        });
    });
}

#[test]
fn an_arrival_passes_the_queue_only_if_unfair_or_by_an_untimed_try() {
    each_fairness(1, |semaphore| {
        thread::scope(|scope| {
            queue(scope, semaphore, 2, FOREVER);
            assert!(semaphore.acquire_with(0, NOW).is_ok());
            let passer = semaphore.acquire_with(1, NOW);
            assert_eq!(passer.is_ok(), !semaphore.is_fair());
            drop(passer);
            assert!(semaphore.try_acquire().is_some());
            semaphore.add_permits(1);
        });
    });
}

#[test]
fn small_requests_cannot_starve_a_large_one() {
    each_fairness(1, |semaphore| {
        thread::scope(|scope| {
            queue(scope, semaphore, 2, FOREVER);
            let is_stopped = (0..5).any(|_| {
                thread::sleep(Duration::from_millis(1));
                semaphore.acquire_with(1, NOW).is_err()
            });
            semaphore.add_permits(1);
            assert!(is_stopped);
        });
    });
}

#[test]
fn adding_too_many_permits_panics_and_adds_none() {
    each_fairness(u32::MAX - 1, |semaphore| {
        let panic = panic_of(|| semaphore.add_permits(2));
        assert!(
            panic.is_at_caller && panic.message.contains("too many permits"),
            "{panic:?}"
        );
        semaphore.add_permits(1);
        assert!(semaphore.try_acquire_many(u32::MAX).is_some());
    });
}

#[test]
fn a_permit_dropped_into_a_full_pool_gives_back_what_fits() {
    each_fairness(3, |semaphore| {
        let three = semaphore.acquire_many(3);
        semaphore.add_permits(u32::MAX - 1);
        drop(three);
        assert_eq!(semaphore.available_permits(), u32::MAX);
    });
}

#[test]
fn no_more_permits_are_ever_out_than_exist() {
    each_fairness(4, |semaphore| {
        let out = AtomicU32::new(0);
        in_parallel(6, |index| {
            for round in 0..300 {
                let permit = semaphore.acquire_many(1 + (index as u32 + round) % 3);
                assert!(out.fetch_add(permit.count(), Relaxed) + permit.count() <= 4);
                dawdle(round);
                out.fetch_sub(permit.count(), Relaxed);
            }
        });
        assert_eq!(semaphore.available_permits(), 4);
    });
}

#[test]
fn forgetting_and_draining_take_only_what_is_available_whoever_is_queued() {
    each_fairness(6, |semaphore| {
        let kept = semaphore.acquire();
        thread::scope(|scope| {
            let large = queue(scope, semaphore, 6, FOREVER);
            assert_eq!(semaphore.forget_permits(2), 2);
            assert_eq!(semaphore.drain_permits(), 3);
            assert_eq!(semaphore.forget_permits(1), 0);
            drop(kept);
            assert_eq!(semaphore.available_permits(), 1);
            semaphore.add_permits(5);
            assert_eq!(large.join().unwrap(), Ok(()));
        });
    });
}

#[test]
fn racing_drains_take_each_permit_once() {
    each_fairness(0, |semaphore| {
        let add_and_drain = |_| {
            semaphore.add_permits(2);
            semaphore.drain_permits()
        };
        let drained = in_parallel(4, |_| (0..2_000).map(add_and_drain).sum::<u32>());
        assert_eq!(drained.iter().sum::<u32>(), 4 * 2_000 * 2);
    });
}

#[test]
fn an_owned_permit_keeps_its_semaphore_until_it_is_dropped_or_forgotten() {
    let semaphore = Arc::new(Semaphore::new(4));
    let (one, two) = (semaphore.acquire_owned(), semaphore.acquire_many_owned(2));
    let last = semaphore.try_acquire_owned().unwrap();
    assert!(semaphore.try_acquire_many_owned(1).is_none());
    assert_eq!(semaphore.acquire_owned_with(1, NOW).err(), Some(TimedOut));
    assert_eq!((two.count(), Arc::strong_count(&semaphore)), (2, 4));

    one.forget();
    thread::spawn(move || drop(two)).join().unwrap();
    assert_eq!(Arc::strong_count(&semaphore), 2);
    drop(semaphore);
    assert_eq!(last.semaphore().available_permits(), 2);
}

#[test]
fn a_waiter_that_nobody_has_passed_holds_no_arrival_back_however_long_it_waits() {
    watchdog(|| {
        let semaphore = Semaphore::new(3);
        thread::scope(|scope| {
            let greedy = [(); 2].map(|()| queue(scope, &semaphore, 5, Wait::forever()));
            thread::sleep(Duration::from_millis(150));
            semaphore.acquire().forget();
            semaphore.add_permits(8);
            assert_eq!(greedy.map(|it| it.join().unwrap()), [Ok(()); 2]);
        });
    });
}
