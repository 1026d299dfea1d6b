//! The state and the queue, and the one acquire loop and one release step that tie them together.

use std::hint::cold_path;

use super::queue::{Queue, Ticket};
use super::spin;
use super::traffic::Traffic;
use super::{AcquireError, Attempt, Claim, Flags, Released, Serving, State, Turn, Verdict, Wait};
use crate::platform::{Parker, shim};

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
        rule: impl Fn(&Attempt<'_>) -> Verdict,
    ) -> Result<(), AcquireError> {
        wait.check_cancelled()?;
        (rule(&self.attempt(Turn::Arriving)).outcome())
            .unwrap_or_else(|| self.contend(claim, approach, wait, &rule))
    }

    #[cold]
    fn contend(
        &self,
        claim: Claim,
        approach: Approach,
        wait: &Wait<'_>,
        rule: &dyn Fn(&Attempt<'_>) -> Verdict,
    ) -> Result<(), AcquireError> {
        wait.check_expired()?;
        let wait = wait.start();
        let rule = &|attempt: &Attempt<'_>| match wait.check_cancelled() {
            Ok(()) => rule(attempt),
            Err(error) => Verdict::Refused(error),
        };
        if let Some(outcome) = self.linger(claim, approach, &wait, rule) {
            return outcome;
        }
        let parker = Parker::new();
        wait.watch(&parker, || {
            (self.queue).with_ticket(&parker, claim, |ticket| {
                self.wait_in_line(ticket, &wait, rule)
            })
        })?;
        if self.has_waiters() {
            self.traffic.reset_passes();
            if approach == Approach::Orderly {
                self.traffic.begin_hold();
            }
        }
        Ok(())
    }

    /// Tries for a while outside the queue. If all who came while a waiter was waking queued behind
    /// it, the queue would never empty, and every hold would cost a wake-up.
    fn linger(
        &self,
        claim: Claim,
        approach: Approach,
        wait: &Wait<'_>,
        rule: &dyn Fn(&Attempt<'_>) -> Verdict,
    ) -> Option<Result<(), AcquireError>> {
        let (mut attempts, mut yields) = (spin::ARRIVAL_ATTEMPTS, spin::ARRIVAL_YIELDS);
        while attempts > 0 && self.may_linger(approach) {
            if yields > 0 && self.awaits_front(claim) && wait.check_expired().is_ok() {
                yields -= 1;
                shim::yield_now();
            } else {
                attempts -= 1;
                spin::pause(1);
            }
            if let Some(outcome) = rule(&self.attempt(Turn::Arriving)).outcome() {
                return Some(outcome);
            }
        }
        None
    }

    fn may_linger(&self, approach: Approach) -> bool {
        match approach {
            Approach::Linger => true,
            Approach::Orderly => !self.has_waiters() || self.traffic.has_brief_holds(),
            Approach::Join => false,
        }
    }

    /// Whether the front has been called and all it lacks may be a core. Yielding at other times
    /// would lose a time slice to a busy holder.
    fn awaits_front(&self, claim: Claim) -> bool {
        let flags = self.queue.flags();
        let is_held = || claim.serving == Serving::Lock && self.state.get() != 0;
        flags.has(Flags::QUEUED) && !flags.has(Flags::ARMED) && !is_held()
    }

    /// The acquire loop. On an error or a panic, dropping the ticket passes any call on.
    pub(super) fn wait_in_line(
        &self,
        ticket: &mut Ticket<'_>,
        wait: &Wait<'_>,
        rule: &dyn Fn(&Attempt<'_>) -> Verdict,
    ) -> Result<(), AcquireError> {
        ticket.join();
        loop {
            let is_called = ticket.parker().take_call();
            wait.check_cancelled()?;
            if is_called && let Some(outcome) = self.take_turn(rule) {
                return outcome.inspect(|()| ticket.leave_acquired());
            }
            wait.check_expired()?;
            spin::then_park(ticket.parker(), wait.deadline());
        }
    }

    /// Tries for a while. If this returns `None`, the next release will call the front again.
    fn take_turn(
        &self,
        rule: &dyn Fn(&Attempt<'_>) -> Verdict,
    ) -> Option<Result<(), AcquireError>> {
        let attempt = self.attempt(Turn::Called);
        if let Some(outcome) = spin::through_turn(|| rule(&attempt).outcome()) {
            return Some(outcome);
        }
        self.queue.arm();
        self.state.touch();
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
    /// may be waiting for a core, so the steward checks now and then whether it is overdue.
    #[inline(never)]
    fn offer(&self) {
        self.traffic.end_hold();
        if self.queue.flags().has(Flags::ARMED) {
            self.traffic.reset_passes();
            self.queue.look_again();
        } else if self.traffic.note_pass() {
            self.queue.look_again();
        }
    }
}
