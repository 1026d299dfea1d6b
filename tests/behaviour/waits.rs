//! `Wait`, `CancelToken` and the errors.

use std::error::Error;
use std::sync::Arc;
use std::time::{Duration, Instant};

use aqs::AcquireError::{self, Cancelled, TimedOut, TooManyHolds, WouldDeadlock};
use aqs::{CancelToken, CountDownLatch, NotHeld, Semaphore, Wait};
use static_assertions::assert_impl_all;

use crate::harness::*;
use crate::support::{PATIENCE, eventually};

assert_impl_all!(Wait<'static>: Copy, Send, Sync);
assert_impl_all!(CancelToken: Send, Sync, Default);
assert_impl_all!(AcquireError: Copy, Eq, Error, Send, Sync);
assert_impl_all!(NotHeld: Copy, Eq, Error, Send, Sync);

#[test]
fn each_error_names_its_cause() {
    let causes = [
        (TimedOut, "timed out"),
        (Cancelled, "cancelled"),
        (TooManyHolds, "65535"),
        (WouldDeadlock, "deadlock"),
    ];
    for (error, cause) in causes {
        assert!(error.to_string().contains(cause), "{error}");
    }
    assert!(NotHeld.to_string().contains("does not hold"));
}

#[test]
fn a_wait_that_is_already_over_succeeds_only_if_it_need_not_block() {
    each_lock(|lock| {
        for wait in [NOW, Wait::until(Instant::now())] {
            for mode in [Read, Write] {
                assert_eq!(Visit::new(lock).lock(mode, wait), Ok(()));
                let writer = lock.holder(Write);
                assert_eq!(Visit::new(lock).lock(mode, wait), Err(TimedOut));
                writer.leave();
            }
        }
    });
}

#[test]
fn a_timeout_is_never_early_and_changes_nothing() {
    each_lock(|lock| {
        for (held, mode) in [(Read, Write), (Write, Read), (Write, Write)] {
            let holder = lock.holder(held);
            let before = lock.holds();
            let mut me = Visit::new(lock);
            // One `Wait` serves twice, since each call counts a timeout afresh.
            for wait in [Wait::timeout(BRIEF); 2] {
                let start = Instant::now();
                assert_eq!(me.lock(mode, wait), Err(TimedOut));
                assert!(start.elapsed() >= BRIEF);
            }
            let deadline = Instant::now() + BRIEF;
            assert_eq!(me.lock(mode, Wait::until(deadline)), Err(TimedOut));
            assert!(Instant::now() >= deadline);
            assert_eq!((lock.holds(), lock.own_holds()), (before, (0, 0)));
            assert_eq!(lock.status().waiters(), []);
            holder.leave();
        }
    });
}

#[test]
fn a_timed_wait_succeeds_when_the_lock_comes_in_time() {
    each_lock(|lock| {
        let ample = 10 * PATIENCE;
        for (mode, wait) in [
            (Read, Wait::timeout(ample)),
            (Write, Wait::until(Instant::now() + ample)),
        ] {
            let writer = lock.hold(Write);
            let guest = lock.timed_asker(mode, wait).queued();
            drop(writer);
            guest.enters();
        }
    });
}

#[test]
fn a_token_stays_cancelled() {
    static TOKEN: CancelToken = CancelToken::new();
    assert!(!TOKEN.is_cancelled());
    for _ in 0..2 {
        TOKEN.cancel();
        assert!(TOKEN.is_cancelled());
    }
}

#[test]
fn a_cancelled_token_fails_even_a_call_that_need_not_wait() {
    each_lock(|lock| {
        let token = CancelToken::new();
        token.cancel();
        for wait in [FOREVER, NOW].map(|wait| wait.cancel_on(&token)) {
            assert_eq!(Visit::new(lock).lock(Read, wait), Err(Cancelled));
            let mut reader = lock.hold(Read);
            assert_eq!(reader.lock(Read, wait), Err(Cancelled));
            assert_eq!(reader.upgrade(wait), Err(Cancelled));
            assert_eq!(lock.own_holds(), (1, 0));
            reader.unlock();
            assert_eq!(Visit::new(lock).lock(Write, wait), Err(Cancelled));
        }
    });
}

#[test]
fn cancelling_wakes_every_waiter_that_uses_the_token_and_no_other() {
    each_lock(|lock| {
        let [token, other] = [(); 2].map(|()| Arc::new(CancelToken::new()));
        let writer = lock.hold(Write);
        let early = lock.cancellable_waiter(Read, &token);
        let bystander = lock.cancellable_waiter(Write, &other);
        let late = [Write, Read].map(|mode| lock.cancellable_waiter(mode, &token));
        token.cancel();
        for guest in late.iter().chain([&early]) {
            assert_eq!(guest.outcome(), Err(Cancelled));
        }
        assert_eq!(lock.status().waiters().len(), 1);
        drop(writer);
        bystander.enters();
    });
}

#[test]
fn one_token_cancels_waits_on_different_primitives() {
    each_lock(|lock| {
        let token = Arc::new(CancelToken::new());
        let (semaphore, latch) = (Semaphore::new(0), CountDownLatch::new(1));
        let _writer = lock.hold(Write);
        let reader = lock.cancellable_waiter(Read, &token);
        let wait = FOREVER.cancel_on(&token);
        std::thread::scope(|scope| {
            scope.spawn(|| assert_eq!(semaphore.acquire_with(1, wait).err(), Some(Cancelled)));
            scope.spawn(|| assert_eq!(latch.wait_with(wait), Err(Cancelled)));
            eventually(|| semaphore.waiters().len() + latch.waiters().len() == 2);
            token.cancel();
        });
        assert_eq!(reader.outcome(), Err(Cancelled));
    });
}

#[test]
fn with_a_timeout_and_a_token_the_first_to_fire_ends_the_wait() {
    each_lock(|lock| {
        let token = Arc::new(CancelToken::new());
        let _writer = lock.holder(Write);
        let brief = Wait::timeout(BRIEF).cancel_on(&token);
        assert_eq!(Visit::new(lock).lock(Read, brief), Err(TimedOut));

        let (hour, shared) = (Wait::timeout(Duration::from_secs(3600)), token.clone());
        let guest = Guest::new(lock)
            .start(move |guest| guest.lock(Read, hour.cancel_on(&shared)))
            .queued();
        token.cancel();
        assert_eq!(guest.outcome(), Err(Cancelled));
    });
}

#[test]
fn a_cancellation_that_races_the_start_of_a_wait_is_not_lost() {
    each_lock_and_mutex(|lock| {
        let _writer = lock.hold(Write);
        let mut guest = Guest::new(lock);
        for pauses in 0..100 {
            let token = Arc::new(CancelToken::new());
            let shared = token.clone();
            guest = guest.start(move |guest| guest.lock(Write, FOREVER.cancel_on(&shared)));
            (0..pauses * 20).for_each(|_| std::hint::spin_loop());
            token.cancel();
            assert_eq!(guest.outcome(), Err(Cancelled));
        }
    });
}
