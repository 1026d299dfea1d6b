//! The state and the queue, and the one acquire loop and one release step that tie them together.

use std::sync::atomic::Ordering::Relaxed;

use super::queue::{Queue, Ticket};
use super::spin::{self, Spin};
use super::{AcquireError, Attempt, Claim, Flags, Released, State, Turn, Verdict, Wait};
use crate::platform::Parker;
use crate::platform::shim::AtomicU16;

/// What a thread does between a blocked first attempt and joining the queue.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Approach {
    /// It spins briefly.
    Spin,
    /// It spins briefly only while the queue is empty, so as not to lose its place in it.
    SpinAlone,
    /// It joins at once.
    Join,
}

/// The part of a synchronizer that does not depend on its rules.
pub(crate) struct Engine {
    queue: Queue,
    state: State,
    /// Releases since the first waiter was last called. Racy, so it may miss some.
    passes: AtomicU16,
}

impl Engine {
    pub(crate) const fn new(state: u32) -> Self {
        Self {
            queue: Queue::new(),
            state: State::new(state),
            passes: AtomicU16::new(0),
        }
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
        let mut spin = Spin::new();
        while self.may_linger(approach) && spin.pause() {
            if let Some(outcome) = rule(&self.attempt(Turn::Arriving)).outcome() {
                return outcome;
            }
        }
        let parker = Parker::new();
        wait.watch(&parker, || {
            (self.queue).with_ticket(&parker, claim, |ticket| {
                self.wait_in_line(ticket, &wait, rule)
            })
        })
    }

    fn may_linger(&self, approach: Approach) -> bool {
        match approach {
            Approach::Spin => true,
            Approach::SpinAlone => !self.queue.flags().has(Flags::QUEUED),
            Approach::Join => false,
        }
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
        let mut spin = Spin::new();
        while spin.pause() {
            if let Some(outcome) = rule(&attempt).outcome() {
                return Some(outcome);
            }
        }
        self.queue.arm();
        self.state.touch();
        rule(&attempt).outcome()
    }

    /// Follows a release's change to the state. `released` is asked only if someone waits.
    #[inline]
    pub(crate) fn after_release(&self, released: impl FnOnce() -> Released) {
        if !self.queue.is_idle() && released() == Released::Available {
            self.offer();
        }
    }

    /// Wakes the front after a change to something other than the state.
    pub(crate) fn reconsider(&self) {
        self.state.touch();
        self.after_release(|| Released::Available);
    }

    /// Calls the front if it may be asleep. If it is awake, this is only a pass to be counted: it
    /// may be waiting for a core, so the steward checks now and then whether it is overdue.
    #[inline(never)]
    fn offer(&self) {
        let passes = if self.queue.flags().has(Flags::ARMED) {
            0
        } else {
            self.passes.load(Relaxed).wrapping_add(1)
        };
        self.passes.store(passes, Relaxed);
        if is_checkpoint(passes) {
            self.queue.look_again();
        }
    }
}

/// Every 256th pass from zero, and before that the powers of two: slow passes are noticed within
/// twice the patience, and fast ones seldom pay for the clock.
fn is_checkpoint(passes: u16) -> bool {
    passes.is_multiple_of(256) || (passes < 256 && passes > 1 && passes.is_power_of_two())
}
