//! The hook by which a layer above looks in on a wait.

use crate::queue::Place;
use crate::sys::shim::Instant;

/// Belongs to one acquisition, and runs on its thread.
pub(crate) trait Observer {
    /// Comes when a condition's waiter has given up its holds, and has yet to sleep.
    fn released(&mut self) {}

    /// Comes when the thread begins to wait, in whatever way. It may come more than once.
    fn blocked(&mut self) {}

    /// Comes before each sleep in the queue.
    fn before_sleep(&mut self, place: &Place<'_>, now: Instant) -> Advice;

    /// Comes after each sleep, before the next attempt.
    fn after_sleep(&mut self) {}
}

/// What a waiter is to do next.
pub(crate) enum Advice {
    /// Sleep, but no later than this, if it is given.
    Sleep(Option<Instant>),
    /// Try once, whoever is queued ahead.
    Pass,
    /// Leave the queue with `WouldDeadlock`. A call that cannot return that panics, or starts over.
    GiveUp,
}

/// For the waits that nobody looks in on.
pub(crate) struct Unobserved;

impl Observer for Unobserved {
    fn before_sleep(&mut self, _: &Place<'_>, _: Instant) -> Advice {
        Advice::Sleep(None)
    }
}
