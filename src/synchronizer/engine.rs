//! What a primitive can do with its state and its queue: acquire, release and await a condition.

use super::acquire::{Acquire, Outcome, Plan};
use super::attempt::{Attempt, Position};
use super::error::NotHeld;
use super::observer::Observer;
use super::rules::{Released, Rules, Verdict};
use super::state::State;
use super::wait::{Wait, WaitOutcome};
use crate::queue::{ConditionWaiter, Listeners, Queue, Round, Wakeup};
use crate::spin::{self, Approach, Obstacle};
use crate::sys::earliest;
use crate::sys::shim::{self, Instant};

/// How a thread gets its lock back after a condition.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Comeback {
    /// It takes its turn in the queue, which keeps the order of the notifications.
    InOrder,
    /// It competes as an arrival does, if the lock lets arrivals pass. That is faster.
    AsArrival,
}

/// The parts of a synchronizer that do not depend on its rules.
#[derive(Clone, Copy)]
pub(crate) struct Engine<'a> {
    pub(super) state: &'a State,
    pub(super) queue: &'a Queue,
}

impl<'a> Engine<'a> {
    /// An attempt that ignores the queue.
    #[inline]
    pub(crate) fn barging(self) -> Attempt<'a> {
        Attempt::new(self.state, self.queue, Position::Barging)
    }

    /// Applies `rule` until it grants or refuses, or `wait` ends.
    #[inline]
    pub(crate) fn acquire(
        self,
        plan: Plan,
        wait: &Wait<'_>,
        observer: &mut dyn Observer,
        rule: impl Fn(&Attempt<'_>) -> Verdict,
    ) -> Outcome {
        wait.check_cancelled()?;
        let attempt = Attempt::new(self.state, self.queue, Position::Arriving);
        match rule(&attempt).outcome() {
            Some(outcome) => outcome,
            None => {
                observer.blocked();
                (self.acquire_loop(plan, wait, observer, &rule)).run(attempt.obstacle())
            }
        }
    }

    /// Follows a release's change to the state.
    #[inline(always)]
    pub(crate) fn after_release(self, released: Released) {
        if !self.queue.is_idle() && released == Released::Available {
            wake_front(self.queue);
        }
    }

    /// Follows a change outside the state as if it were a release: a waiter sees it, or is woken.
    pub(crate) fn announce(self) {
        self.state.touch();
        self.after_release(Released::Available);
    }

    /// Releases all that the caller holds, waits for `condition` to notify it, and acquires again.
    pub(crate) fn await_condition(
        self,
        (condition, comeback): (&Listeners, Comeback),
        rules: &dyn Rules,
        mut plan: Plan,
        wait: &Wait<'_>,
        observer: &mut dyn Observer,
    ) -> Result<WaitOutcome, NotHeld> {
        let holds = rules.exclusive_holds(self.state).ok_or(NotHeld)?;
        // Listening starts before the release, so whoever takes the lock next finds us. A wait whose
        // time is up does not listen, or a stream of notifications could keep a loop from ending.
        let mut now = shim::now();
        let waiter = match wait.check_expired() {
            Ok(()) => Some(self.queue.listen(condition, plan.request, now)),
            Err(_) => None,
        };
        self.after_release(rules.try_release_exclusive(self.state, holds)?);
        observer.released();
        let wakeup = waiter.map_or(Wakeup::NotNotified, |mut waiter| {
            now = sleep(&waiter, &wait.start(), now);
            waiter.finish()
        });

        let outcome = match wakeup {
            Wakeup::NotNotified if wait.check_cancelled().is_err() => WaitOutcome::Cancelled,
            Wakeup::NotNotified => WaitOutcome::TimedOut,
            _ => WaitOutcome::Notified,
        };
        let rule = |attempt: &Attempt<'_>| rules.try_acquire_exclusive(attempt, holds);
        let competes = comeback == Comeback::AsArrival && plan.approach == Approach::Linger;
        if !competes {
            plan.approach = Approach::Join;
        }
        if let (Wakeup::LeftAsleep(place), true) = (&wakeup, competes) {
            place.help_wake_crowd(now);
        }
        let restored = match wakeup {
            Wakeup::Transferred(mut place) | Wakeup::LeftAsleep(mut place) => {
                (self.acquire_loop(plan, Wait::FOREVER, observer, &rule)).run_from(&mut place, now)
            }
            _ if competes => self.acquire(plan, Wait::FOREVER, observer, rule),
            _ => (self.acquire_loop(plan, Wait::FOREVER, observer, &rule)).run(Obstacle::Order),
        };
        if let Err(error) = restored {
            panic!("the rules refused to restore a waiter's holds: {error}");
        }
        Ok(outcome)
    }

    #[inline]
    fn acquire_loop<'b>(
        self,
        plan: Plan,
        wait: &Wait<'b>,
        observer: &'b mut dyn Observer,
        rule: &'b dyn Fn(&Attempt<'_>) -> Verdict,
    ) -> Acquire<'b>
    where
        'a: 'b,
    {
        Acquire {
            state: self.state,
            queue: self.queue,
            plan,
            wait: *wait,
            observer,
            rule,
        }
    }
}

#[cold]
#[inline(never)]
fn wake_front(queue: &Queue) {
    spin::end_hold(queue);
    queue.wake_front();
}

/// Sleeps from `start` until `waiter` is notified or `wait` ends. Returns the last time it read.
fn sleep(waiter: &ConditionWaiter<'_>, wait: &Wait<'_>, start: Instant) -> Instant {
    let _cancellation = wait.token().map(|token| token.listen_beside(waiter));
    if wait.check_cancelled().is_err() {
        return start;
    }
    let parker = waiter.parker();
    let has_ended = || parker.is_signalled(Round::UNWOKEN) || wait.check_expired().is_err();
    let park = || {
        parker.park(Round::UNWOKEN, earliest(&[waiter.timer(), wait.deadline()]));
        if !has_ended() && waiter.try_cancel_timer() {
            parker.park(Round::UNWOKEN, wait.deadline());
        }
    };
    let end = if waiter.follows_broadcast() {
        park();
        shim::now()
    } else {
        spin::poll_or(start, has_ended, park)
    };
    // This makes a cancellation visible.
    parker.begin_round();
    end
}
