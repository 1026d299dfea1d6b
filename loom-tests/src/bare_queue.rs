//! A queue with no rules and no loop around it, in a form that a model can use by itself.

#![allow(missing_debug_implementations, reason = "only models see these")]

use crate::Policy;
use crate::locks::Access;
use crate::queue::{Place, Queue, Round};
use crate::sys::shim;

/// A queue of writers.
pub struct BareQueue(Queue);

impl Default for BareQueue {
    fn default() -> Self {
        Self(Queue::new(0))
    }
}

impl BareQueue {
    /// Joins the queue, and looks once at who is ahead.
    pub fn join(&self) -> BarePlace<'_> {
        let request = Policy::Fair.plan(Access::Write).request;
        let mut place = self.0.join(request, shim::now());
        let round = place.parker().begin_round();
        let is_at_front = place.has_turn(shim::now());
        BarePlace {
            place,
            round,
            is_at_front,
        }
    }

    /// Whether the queue's word says that nobody uses it.
    pub fn is_idle(&self) -> bool {
        self.0.is_idle()
    }
}

/// A waiter, which leaves when it is dropped.
pub struct BarePlace<'a> {
    place: Place<'a>,
    round: Round,
    is_at_front: bool,
}

impl BarePlace<'_> {
    /// Whether it found itself at the front, or has been told to look again.
    pub fn has_turn(&self) -> bool {
        self.is_at_front || self.place.parker().is_signalled(self.round)
    }
}
