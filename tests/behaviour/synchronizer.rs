//! `Synchronizer`, with rules that are right and rules that are wrong.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::thread;

use aqs::AcquireError::{Cancelled, TimedOut, TooManyHolds};
use aqs::rules::{Attempt, Owner, Released, Rules, State, Verdict};
use aqs::{CancelToken, Condition, NotHeld, Synchronizer, Wait, WaitRefusal};

use crate::harness::*;
use crate::support::{eventually, panic_of, watchdog};

struct NoRules;

impl Rules for NoRules {}

/// In both modes, refuses at 9 and otherwise grants a request for exactly the state.
struct Turnstile {
    after_release: Released,
}

fn turnstile(after_release: Released) -> Synchronizer<Turnstile> {
    Synchronizer::new(Turnstile { after_release }, 0)
}

impl Rules for Turnstile {
    fn try_acquire_exclusive(&self, attempt: &Attempt<'_>, number: u32) -> Verdict {
        match attempt.state().get() {
            9 => Verdict::Refused(TooManyHolds),
            state if state == number => Verdict::Granted,
            _ => Verdict::Blocked,
        }
    }

    fn try_acquire_shared(&self, attempt: &Attempt<'_>, number: u32) -> Verdict {
        self.try_acquire_exclusive(attempt, number)
    }

    fn try_release_shared(&self, state: &State, number: u32) -> Result<Released, NotHeld> {
        state.set(number);
        Ok(self.after_release)
    }

    /// Wrong, since there is no exclusive release.
    fn exclusive_holds(&self, _: &State) -> Option<u32> {
        Some(1)
    }
}

#[test]
fn rules_that_leave_a_mode_out_refuse_it() {
    let sync = Synchronizer::new(NoRules, 5);
    assert!(
        panic_of(|| sync.acquire_exclusive(1, FOREVER))
            .message
            .contains("no exclusive mode")
    );
    assert!(
        panic_of(|| sync.try_acquire_shared(1))
            .message
            .contains("no shared mode")
    );
    assert_eq!(
        (sync.release_exclusive(1), sync.release_shared(1)),
        (Err(NotHeld), Err(NotHeld))
    );
    assert_eq!(
        Condition::new().wait(&sync).err().unwrap().refusal,
        WaitRefusal::NotHeld
    );
    assert_eq!((sync.state(), sync.has_waiters()), (5, false));
}

#[test]
fn waiters_are_listed_in_order_and_each_gets_the_rules_verdict() {
    for (state, outcome) in [(1, Ok(())), (9, Err(TooManyHolds))] {
        watchdog(move || {
            let sync = &turnstile(Released::Available);
            thread::scope(|scope| {
                let mut expected = Vec::new();
                for mode in [Write, Read, Read, Write] {
                    let acquire = match mode {
                        Read => Synchronizer::acquire_shared,
                        Write => Synchronizer::acquire_exclusive,
                    };
                    let (id, wait) = crate::support::identified(move || {
                        assert_eq!(acquire(sync, 1, FOREVER), outcome)
                    });
                    scope.spawn(wait);
                    expected.push((id.get(), mode));
                    eventually(|| sync.waiters().len() == expected.len());
                }
                let listed: Vec<_> = sync
                    .waiters()
                    .iter()
                    .map(|w| (w.thread(), w.mode()))
                    .collect();
                assert_eq!((listed, sync.has_waiters()), (expected, true));
                sync.release_shared(state).unwrap();
            });
            assert!(!sync.has_waiters());
        });
    }
}

#[test]
fn fair_rules_serve_in_arrival_order() {
    watchdog(|| {
        let sync = &mutex(|attempt| attempt.has_predecessors().then_some(Verdict::Blocked));
        let turn = &AtomicU32::new(0);
        let take_turn = move |place| {
            sync.acquire_exclusive(1, FOREVER).unwrap();
            let served = turn.fetch_add(1, Relaxed);
            sync.release_exclusive(1).unwrap();
            assert_eq!(served, place);
        };
        sync.acquire_exclusive(1, FOREVER).unwrap();
        thread::scope(|scope| {
            for place in 0..100 {
                scope.spawn(move || take_turn(place));
                eventually(|| sync.waiters().len() > place as usize);
            }
            sync.release_exclusive(1).unwrap();
            take_turn(100);
        });
    });
}

#[test]
fn an_arrival_sees_who_is_queued_and_an_untimed_try_does_not() {
    /// Grants only the question numbered `amount`, and only if its answer is yes.
    struct Quiz;
    impl Rules for Quiz {
        fn try_acquire_exclusive(&self, _: &Attempt<'_>, _: u32) -> Verdict {
            Verdict::Blocked
        }

        fn try_acquire_shared(&self, attempt: &Attempt<'_>, question: u32) -> Verdict {
            let answers = [
                attempt.has_predecessors(),
                attempt.first_is_exclusive(),
                attempt.first_is_overdue(),
                false,
            ];
            if answers[question as usize] {
                Verdict::Granted
            } else {
                Verdict::Blocked
            }
        }
    }
    watchdog(|| {
        let sync = Synchronizer::new(Quiz, 0);
        let answers = || [0, 1, 2].map(|question| sync.acquire_shared(question, NOW).is_ok());
        for mode in [Read, Write] {
            assert_eq!(answers(), [false; 3]);
            let token = CancelToken::new();
            thread::scope(|scope| {
                scope.spawn(|| match mode {
                    Read => sync.acquire_shared(3, FOREVER.cancel_on(&token)),
                    Write => sync.acquire_exclusive(3, FOREVER.cancel_on(&token)),
                });
                eventually(|| sync.waiters().len() == 1);
                assert_eq!(answers(), [true, mode == Write, false]);
                assert!((0..3).all(|question| !sync.try_acquire_shared(question)));
                token.cancel();
            });
        }
    });
}

#[test]
fn rules_that_never_grant_or_never_wake_can_still_be_timed_out_and_cancelled() {
    watchdog(|| {
        let (sync, token) = (turnstile(Released::StillHeld), CancelToken::new());
        assert_eq!(
            sync.acquire_exclusive(1, Wait::timeout(BRIEF)),
            Err(TimedOut)
        );
        thread::scope(|scope| {
            let waiter = scope.spawn(|| sync.acquire_shared(1, FOREVER.cancel_on(&token)));
            eventually(|| sync.has_waiters());
            sync.release_shared(2).unwrap();
            token.cancel();
            assert_eq!(waiter.join().unwrap(), Err(Cancelled));
        });
        assert!(!sync.has_waiters());
    });
}

#[test]
fn rules_that_claim_a_hold_but_will_not_release_it_get_the_wait_refused() {
    watchdog(|| {
        let (sync, condition) = (turnstile(Released::Available), Condition::new());
        assert_eq!(
            condition.wait(&sync).err().unwrap().refusal,
            WaitRefusal::NotHeld
        );
        assert_eq!((condition.waiters(), sync.waiters()), (vec![], vec![]));
    });
}

#[test]
fn behind_long_holds_an_arrival_takes_its_place_in_the_queue_at_once() {
    static ATTEMPTS_BEHIND_OTHERS: AtomicU32 = AtomicU32::new(0);
    watchdog(|| {
        let fair = mutex(|attempt| {
            attempt.has_predecessors().then(|| {
                ATTEMPTS_BEHIND_OTHERS.fetch_add(1, Relaxed);
                Verdict::Blocked
            })
        });
        fair.acquire_exclusive(1, FOREVER).unwrap();
        thread::scope(|scope| {
            for queued in 1..=3 {
                scope.spawn(|| {
                    fair.acquire_exclusive(1, FOREVER).unwrap();
                    fair.release_exclusive(1).unwrap();
                });
                eventually(|| fair.waiters().len() == queued);
            }
            fair.release_exclusive(1).unwrap();
        });
    });
    assert_eq!(ATTEMPTS_BEHIND_OTHERS.load(Relaxed), 2);
}

#[test]
fn rules_may_inspect_and_release_their_own_synchronizer() {
    struct Meddler;
    static SYNC: Synchronizer<Meddler> = Synchronizer::new(Meddler, 0);
    impl Rules for Meddler {
        fn try_acquire_shared(&self, _: &Attempt<'_>, _: u32) -> Verdict {
            SYNC.release_shared(1).unwrap();
            if SYNC.waiters().is_empty() {
                Verdict::Blocked
            } else {
                Verdict::Granted
            }
        }

        fn try_release_shared(&self, _: &State, _: u32) -> Result<Released, NotHeld> {
            Ok(Released::Available)
        }
    }
    assert_eq!(watchdog(|| SYNC.acquire_shared(1, FOREVER)), Ok(()));
    assert!(!SYNC.has_waiters());
}

#[test]
fn an_owner_record_names_one_thread_or_none() {
    let owner = Owner::new();
    assert_eq!((owner.get(), owner.is_current()), (None, false));
    owner.set_current();
    assert_eq!(
        (owner.get(), owner.is_current()),
        (Some(aqs::OsThread::current()), true)
    );
    assert!(!elsewhere(|| owner.is_current()));
    owner.clear();
    assert_eq!(owner.get(), None);
}
