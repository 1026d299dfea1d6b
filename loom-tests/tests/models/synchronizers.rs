//! The semaphore, the latch, and rules that a user might write.

use aqs_model::harness::{Cell, expect_panic, scope};
use aqs_model::rules::{Attempt, Released, Rules, State, Verdict};
use aqs_model::{AcquireError, CountDownLatch, NotHeld, Semaphore, Synchronizer, Wait};

use crate::support::{bump, deep_model, model, tick, until_tick};

#[test]
fn one_permit_excludes() {
    deep_model(|| {
        let (semaphore, count) = (Semaphore::new(1), Cell::new(0));
        let visit = || {
            let _permit = semaphore.acquire();
            bump(&count);
        };
        scope(|scope| {
            scope.spawn(visit);
            visit();
        });
        assert_eq!((count.get(), semaphore.available_permits()), (2, 1));
    });
}

#[test]
fn two_releases_wake_two_waiters() {
    model(|| {
        let semaphore = Semaphore::new_fair(0);
        scope(|scope| {
            scope.spawn_blocked(|| semaphore.acquire().forget());
            scope.spawn(|| semaphore.acquire().forget());
            (0..2).for_each(|_| semaphore.add_permits(1));
        });
        assert_eq!(semaphore.available_permits(), 0);
    });
}

#[test]
fn a_large_request_that_expires_admits_the_small_one_behind_it() {
    model(|| {
        let (semaphore, wait) = (Semaphore::new_fair(1), until_tick());
        scope(|scope| {
            scope.spawn_blocked(|| {
                let outcome = semaphore.acquire_with(2, wait);
                assert_eq!(outcome.err(), Some(AcquireError::TimedOut));
            });
            scope.spawn(|| drop(semaphore.acquire()));
            tick();
        });
        assert_eq!(semaphore.available_permits(), 1);
    });
}

#[test]
fn a_latch_publishes_the_work_of_every_counter() {
    model(|| {
        let (latch, work) = (CountDownLatch::new(2), [Cell::new(0), Cell::new(0)]);
        scope(|scope| {
            for part in &work {
                scope.spawn(|| {
                    bump(part);
                    latch.count_down();
                });
            }
            latch.wait();
            assert_eq!(work.each_ref().map(Cell::get), [1, 1]);
        });
    });
}

#[test]
fn a_latch_opens_for_every_waiter() {
    model(|| {
        let latch = CountDownLatch::new(1);
        scope(|scope| {
            scope.spawn(|| latch.wait());
            scope.spawn(|| latch.wait());
            latch.count_down();
        });
    });
}

/// Free at 0 and taken at 1.
struct Turnstile;

impl Rules for Turnstile {
    fn try_acquire_exclusive(&self, attempt: &Attempt<'_>, _: u32) -> Verdict {
        match attempt.state().compare_and_set(0, 1) {
            true => Verdict::Granted,
            false => Verdict::Blocked,
        }
    }

    fn try_release_exclusive(&self, state: &State, _: u32) -> Result<Released, NotHeld> {
        state.set(0);
        Ok(Released::Available)
    }
}

#[test]
fn an_exclusive_release_wakes_a_waiter() {
    model(|| {
        let (turnstile, count) = (Synchronizer::new(Turnstile, 0), Cell::new(0));
        let pass = || {
            turnstile.acquire_exclusive(1, Wait::forever()).unwrap();
            bump(&count);
            turnstile.release_exclusive(1).unwrap();
        };
        scope(|scope| {
            scope.spawn(pass);
            pass();
        });
        assert_eq!(count.get(), 2);
    });
}

/// Closed at 0 and open at 1. Once it is open, an exclusive attempt panics.
struct Gate;

impl Rules for Gate {
    fn try_acquire_exclusive(&self, attempt: &Attempt<'_>, _: u32) -> Verdict {
        match attempt.state().get() {
            0 => Verdict::Blocked,
            _ => panic!("faulty rules"),
        }
    }

    /// Learns that the gate is open from a swap that fails.
    fn try_acquire_shared(&self, attempt: &Attempt<'_>, _: u32) -> Verdict {
        if attempt.state().compare_and_set(0, 0) {
            Verdict::Blocked
        } else {
            Verdict::Granted
        }
    }

    fn try_release_shared(&self, state: &State, _: u32) -> Result<Released, NotHeld> {
        state.set(1);
        Ok(Released::Available)
    }
}

#[test]
fn a_failed_swap_of_the_state_acquires() {
    deep_model(|| {
        let (gate, work) = (Synchronizer::new(Gate, 0), Cell::new(0));
        scope(|scope| {
            scope.spawn(|| {
                gate.acquire_shared(1, Wait::forever()).unwrap();
                assert_eq!(work.get(), 1);
            });
            bump(&work);
            gate.release_shared(1).unwrap();
        });
    });
}

#[test]
fn rules_that_panic_in_the_queue_pass_the_wake_up_on() {
    model(|| {
        let gate = Synchronizer::new(Gate, 0);
        scope(|scope| {
            scope.spawn_blocked(|| {
                expect_panic("faulty rules", || {
                    _ = gate.acquire_exclusive(1, Wait::forever())
                });
            });
            scope.spawn(|| gate.acquire_shared(1, Wait::forever()).unwrap());
            gate.release_shared(1).unwrap();
        });
        assert_eq!(gate.waiters(), []);
    });
}
