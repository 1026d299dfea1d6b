//! What the rules get to see of one attempt to acquire.

use std::fmt;
use std::panic::{RefUnwindSafe, UnwindSafe};
// This is not the shim's: only one thread uses it. A `Cell` would make `Attempt` lose `Sync`.
use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::Relaxed;

use super::state::State;
use crate::queue::{Class, Mode, Place, Queue};
use crate::spin::Obstacle;

/// Where the thread that makes an attempt stands.
#[derive(Clone, Copy)]
pub(super) enum Position<'a> {
    /// It would pass all the waiters.
    Arriving,
    /// It had its turn when it last looked. It would pass whoever is ahead of it now.
    Front(&'a Place<'a>),
    /// It is allowed to ignore the queue.
    Barging,
}

/// One attempt to acquire: the state, and the questions that fair rules ask about the queue.
///
/// The answers are all `false` for the untimed `try_` methods of the synchronizer, which ignore the
/// queue, and for a waiter that has nobody ahead of it.
///
/// A waiter that is woken and then fails to run is passed until it does. Only
/// [`has_predecessors`](Self::has_predecessors) still tells of it, so rules that block on that keep
/// their order, and other rules go on.
pub struct Attempt<'a> {
    state: &'a State,
    queue: &'a Queue,
    position: Position<'a>,
    /// The [`Obstacle`] that the last answer of `true` stands for.
    obstacle: AtomicU8,
}

static_assertions::assert_impl_all!(Attempt<'_>: Send, Sync, UnwindSafe, RefUnwindSafe);

impl<'a> Attempt<'a> {
    #[inline]
    pub(super) fn new(state: &'a State, queue: &'a Queue, position: Position<'a>) -> Self {
        Self {
            state,
            queue,
            position,
            obstacle: AtomicU8::new(Obstacle::State as u8),
        }
    }

    /// Returns the state.
    #[inline]
    pub fn state(&self) -> &State {
        self.state
    }

    /// Returns whether any thread is queued ahead of the caller. Blocking on this serves threads in
    /// arrival order.
    #[inline]
    pub fn has_predecessors(&self) -> bool {
        self.answer(self.would_pass(|_| true), Obstacle::Order)
    }

    /// Returns whether the caller would pass a first waiter that wants exclusive mode. Blocking
    /// shared attempts on this keeps them from starving it.
    #[inline]
    pub fn first_is_exclusive(&self) -> bool {
        let is_first = || self.queue.leader_of(Class::Serial) == Some(Mode::Exclusive);
        let is_so = self.meets_exclusive_waiter() && (!self.would_pass_shared() || is_first());
        self.answer(is_so, Obstacle::Courtesy)
    }

    /// Returns whether the caller would pass a first waiter that has been passed over for about a
    /// millisecond. Blocking on this bounds the unfairness of rules that allow passing.
    #[inline]
    pub fn first_is_overdue(&self) -> bool {
        let is_so = self.is_arriving() && !self.queue.is_idle() && self.queue.is_overdue();
        self.answer(is_so, Obstacle::Courtesy)
    }

    /// As [`has_predecessors`](Self::has_predecessors), for those that want `mode`.
    #[inline]
    pub(crate) fn has_predecessor_in(&self, mode: Mode) -> bool {
        self.answer(self.would_pass(|other| other == mode), Obstacle::Order)
    }

    /// As [`first_is_exclusive`](Self::first_is_exclusive), wherever in the queue that waiter is.
    #[inline]
    pub(crate) fn any_is_exclusive(&self) -> bool {
        self.answer(self.meets_exclusive_waiter(), Obstacle::Courtesy)
    }

    /// Whether the caller would pass a first waiter of `class`.
    pub(crate) fn first_is_of(&self, class: Class) -> bool {
        let is_first = || self.would_pass_shared() && self.queue.leader_of(class).is_some();
        self.answer(is_first(), Obstacle::Order)
    }

    /// Records that the state blocks the caller, or the waiter in its way, in any case.
    pub(crate) fn blame_state(&self) {
        self.answer(true, Obstacle::State);
    }

    #[inline]
    pub(crate) fn is_arriving(&self) -> bool {
        matches!(self.position, Position::Arriving)
    }

    /// Why the rules blocked this attempt, as far as their questions show.
    pub(super) fn obstacle(&self) -> Obstacle {
        let all = [Obstacle::State, Obstacle::Order, Obstacle::Courtesy];
        all[usize::from(self.obstacle.load(Relaxed))]
    }

    /// Whether acquiring now would pass a waiter whose mode `accept` accepts.
    ///
    /// The queue is read afresh. So a rule that asks once it has found room in the state sees everybody
    /// who joined before that room was made. It can still pass one who joins before its swap.
    #[inline]
    fn would_pass(&self, accept: impl Fn(Mode) -> bool) -> bool {
        match self.position {
            Position::Arriving => {
                let summary = self.queue.summary();
                let is_passed = |mode| accept(mode) && summary.has_waiter_in(mode);
                is_passed(Mode::Exclusive) || is_passed(Mode::Shared)
            }
            Position::Front(place) => place.has_predecessor(accept),
            Position::Barging => false,
        }
    }

    #[inline]
    fn would_pass_shared(&self) -> bool {
        self.would_pass(|mode| mode == Mode::Shared)
    }

    #[inline]
    fn meets_exclusive_waiter(&self) -> bool {
        self.is_arriving() && self.queue.summary().holds_back_shared()
    }

    #[inline]
    fn answer(&self, is_so: bool, obstacle: Obstacle) -> bool {
        if is_so {
            self.obstacle.store(obstacle as u8, Relaxed);
        }
        is_so
    }
}

impl fmt::Debug for Attempt<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Attempt")
            .field("state", self.state())
            .field("is_arriving", &self.is_arriving())
            .finish()
    }
}
