//! The state and the queue, and the one acquire loop and one release step that tie them together.

use super::handoffs::Handoffs;
use super::monitor::{self, Advice, Monitor};
use super::queue::{Lease, Place, Queue, Sleep};
use super::spin;
use super::traffic::Traffic;
use super::{
    AcquireError, Attempt, Claim, Flags, Mode, Released, Serving, State, Turn, Verdict, Wait,
};
use crate::platform::cold_path;
use crate::platform::shim;

/// How a call ends.
type Outcome = Result<(), AcquireError>;

/// The user's rules, bound to one call's mode and amount.
type Rule<'a> = &'a dyn Fn(&Attempt<'_>) -> Verdict;

/// What a thread does between a blocked first attempt and joining the queue.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Approach {
    /// It keeps trying for a moment.
    Linger,
    /// It does so only while that costs it no place in the queue, or while holds are so brief that
    /// queueing would multiply everyone's wait.
    Orderly,
    /// It joins at once.
    Join,
}

/// The part of a synchronizer that does not depend on its rules.
pub(crate) struct Engine {
    queue: Queue,
    state: State,
    traffic: Traffic,
    handoffs: Handoffs,
    spare: shim::AtomicU8,
}

impl Engine {
    pub(crate) const fn new(state: u32) -> Self {
        Self::with_spare(state, 0)
    }

    pub(crate) const fn with_spare(state: u32, spare: u8) -> Self {
        Self {
            queue: Queue::new(),
            state: State::new(state),
            traffic: Traffic::new(),
            handoffs: Handoffs::new(),
            spare: shim::AtomicU8::new(spare),
        }
    }

    /// A byte for the primitive's own use, in what would be padding.
    #[inline]
    pub(crate) fn spare(&self) -> &shim::AtomicU8 {
        &self.spare
    }

    #[inline]
    pub(crate) fn state(&self) -> &State {
        &self.state
    }

    #[inline]
    pub(crate) fn queue(&self) -> &Queue {
        &self.queue
    }

    #[inline]
    pub(crate) fn traffic(&self) -> &Traffic {
        &self.traffic
    }

    pub(super) fn has_waiters(&self) -> bool {
        self.queue.flags().has(Flags::QUEUED)
    }

    #[inline]
    pub(crate) fn attempt(&self, turn: Turn) -> Attempt<'_> {
        Attempt { engine: self, turn }
    }

    /// Applies `rule` until it grants or refuses, or `wait` ends.
    #[inline]
    pub(crate) fn acquire(
        &self,
        claim: Claim,
        approach: Approach,
        wait: &Wait<'_>,
        monitor: &mut dyn Monitor,
        rule: impl Fn(&Attempt<'_>) -> Verdict,
    ) -> Outcome {
        wait.check_cancelled()?;
        (rule(&self.attempt(Turn::Arriving)).outcome())
            .unwrap_or_else(|| self.contend(claim, approach, wait, monitor, &rule))?;
        self.note_hold(claim);
        Ok(())
    }

    #[inline]
    pub(super) fn note_hold(&self, claim: Claim) {
        if claim.serving == Serving::Lock && claim.mode() == Mode::Exclusive {
            self.queue.note_writer();
        }
    }

    #[cold]
    fn contend(
        &self,
        claim: Claim,
        approach: Approach,
        wait: &Wait<'_>,
        monitor: &mut dyn Monitor,
        rule: Rule<'_>,
    ) -> Outcome {
        if wait.check_expired().is_ok() {
            match self.block(claim, approach, &wait.start(), monitor, rule) {
                Err(AcquireError::TimedOut) => {}
                outcome => return outcome,
            }
        } else if self.queue.is_idle() || self.is_written(claim) {
            return Err(AcquireError::TimedOut);
        }
        // It may be only a stalled waiter that is in the way, where the rules allow passing it.
        if claim.serving == Serving::Lock && !self.is_held(claim) {
            self.queue.offer();
        }
        self.queue.enforce_lease();
        (rule(&self.attempt(Turn::Arriving)).outcome()).unwrap_or(Err(AcquireError::TimedOut))
    }

    fn block(
        &self,
        claim: Claim,
        approach: Approach,
        wait: &Wait<'_>,
        monitor: &mut dyn Monitor,
        rule: Rule<'_>,
    ) -> Outcome {
        let rule = &|attempt: &Attempt<'_>| match wait.check_cancelled() {
            Ok(()) => rule(attempt),
            Err(error) => Verdict::Refused(error),
        };
        if let Some(outcome) = self.linger(claim, approach, wait, rule) {
            return outcome;
        }
        let may_pass = match approach {
            Approach::Linger => true,
            Approach::Orderly => self.queue.flags().has(Flags::OVERDUE),
            Approach::Join => false,
        };
        // Chosen before we can be listed, so that a release keeps the order of those it finds.
        let lease = if may_pass && !self.is_held(claim) {
            Lease::Short
        } else {
            Lease::Long
        };
        let place = self.place(claim);
        let _listener = wait.listen(&place);
        place.join();
        self.wait_in_queue(place, lease, wait, monitor, rule)?;
        if self.has_waiters() {
            self.handoffs.reset_passes();
            if approach == Approach::Orderly {
                self.handoffs.begin_hold();
            }
        }
        Ok(())
    }

    /// Takes a lock back after a condition. With [`Approach::Join`], that is behind all who wait.
    pub(super) fn come_back(
        &self,
        claim: Claim,
        approach: Approach,
        monitor: &mut dyn Monitor,
        rule: Rule<'_>,
    ) -> Outcome {
        let attempt = || rule(&self.attempt(Turn::Arriving)).outcome();
        ((approach != Approach::Join).then(attempt).flatten())
            .unwrap_or_else(|| self.block(claim, approach, Wait::FOREVER, monitor, rule))
    }

    pub(super) fn place(&self, claim: Claim) -> Place<'_> {
        Place::new(&self.queue, &self.state, claim)
    }

    /// Tries for a while outside the queue. If all who came while a waiter was waking queued behind
    /// it, the queue would never empty, and every hold would cost a wake-up.
    fn linger(
        &self,
        claim: Claim,
        approach: Approach,
        wait: &Wait<'_>,
        rule: Rule<'_>,
    ) -> Option<Outcome> {
        let (mut budget, mut yields) = (spin::Budget::of(spin::ARRIVAL), spin::ARRIVAL_YIELDS);
        while !budget.is_spent() && self.may_linger(approach) {
            if yields > 0 && self.awaits_front(claim) && wait.check_expired().is_ok() {
                yields -= 1;
                shim::yield_now();
            } else {
                budget.pause();
            }
            if let Some(outcome) = rule(&self.attempt(Turn::Arriving)).outcome() {
                return Some(outcome);
            }
        }
        None
    }

    /// Whether an arrival may spin or yield outside the queue at this moment.
    pub(crate) fn may_linger(&self, approach: Approach) -> bool {
        match approach {
            Approach::Linger => true,
            Approach::Orderly => self.handoffs.has_brief_holds() || !self.has_waiters(),
            Approach::Join => false,
        }
    }

    /// Whether the front has been called and all it lacks may be a core. Yielding at other times
    /// would lose a time slice to a busy holder.
    fn awaits_front(&self, claim: Claim) -> bool {
        // The summary comes last: to poll it would slow a holder that is still leaving the queue.
        let is_called = |flags: Flags| flags.has(Flags::QUEUED) && !flags.has(Flags::ARMED);
        !self.is_held(claim) && is_called(self.queue.flags())
    }

    /// Whether `claim` is on a lock that has a holder.
    fn is_held(&self, claim: Claim) -> bool {
        claim.serving == Serving::Lock && self.state.get() != 0
    }

    /// Whether `claim` is on a lock that has a writer.
    fn is_written(&self, claim: Claim) -> bool {
        claim.serving == Serving::Lock && Serving::is_written(self.state.get())
    }

    /// The acquire loop. The caller grants the first waiter `lease` for as long as it watches it
    /// keep a free lock, and from then on the long one.
    pub(super) fn wait_in_queue(
        &self,
        mut place: Place<'_>,
        mut lease: Lease,
        wait: &Wait<'_>,
        monitor: &mut dyn Monitor,
        rule: Rule<'_>,
    ) -> Outcome {
        loop {
            let signals = place.parker().answer();
            let front = place.refresh();
            wait.check_cancelled()?;
            let sleep = if let Some(turn) = place.turn(&front) {
                if let Some(outcome) = self.take_turn(&place, turn, rule) {
                    return outcome.map(|()| place.leave_acquired(&front));
                }
                Some(place.sleep_at_front())
            } else {
                if lease == Lease::Short && self.is_held(place.claim()) {
                    lease = Lease::Long;
                }
                place.sleep_behind(&front, signals, lease)
            };
            // A sleeper would keep the first waiter's node from being reused.
            drop(front);
            if let Some(sleep) = sleep {
                wait.check_expired()?;
                if !matches!(sleep, Sleep::Nap(_)) {
                    lease = Lease::Long;
                }
                let sleep = match monitor.advise(&place) {
                    Advice::Sleep(check) => monitor::fold(sleep, check),
                    Advice::GiveUp => return Err(AcquireError::WouldDeadlock),
                    Advice::Pass => match rule(&self.attempt(Turn::Barging)).outcome() {
                        Some(outcome) => return outcome,
                        None => continue,
                    },
                };
                spin::until(spin::PARKER, || place.parker().is_signalled().then_some(()));
                place.parker().park(sleep.limited_to(wait.deadline()));
            }
        }
    }

    /// Tries for a while. If this returns `None`, the next release will call the front again.
    fn take_turn(&self, place: &Place<'_>, turn: Turn, rule: Rule<'_>) -> Option<Outcome> {
        let attempt = self.attempt(turn);
        if let Some(outcome) = spin::until(spin::TURN, || rule(&attempt).outcome()) {
            return Some(outcome);
        }
        place.arm();
        rule(&attempt).outcome()
    }

    /// Follows a release's change to the state. `released` is asked only if someone waits.
    #[inline]
    pub(crate) fn after_release(&self, released: impl FnOnce() -> Released) {
        if !self.queue.is_idle() {
            cold_path();
            if released() == Released::Available {
                self.offer();
            }
        }
    }

    /// Calls the front if it may be asleep. If it is awake, this is only a pass to be counted: it
    /// may be waiting for a core, so now and then we check whether it is overdue.
    #[inline(never)]
    fn offer(&self) {
        self.handoffs.end_hold();
        let flags = self.queue.note_release();
        if flags.has(Flags::ARMED) {
            self.handoffs.reset_passes();
            self.queue.offer();
        } else if flags.has(Flags::QUEUED) && self.handoffs.note_pass() {
            self.queue.offer();
        }
    }
}
