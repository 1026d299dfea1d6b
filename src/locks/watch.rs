//! The observer of a call that waits for a lock.

use super::probe::{Acquisition, Hooks, Probe};
use crate::queue::Place;
use crate::synchronizer::{Advice, Observer};
use crate::sys::shim::Instant;

/// It has a reader that the lock invites try from its place in the queue, rather than sleep. All else is
/// left to the diagnostics.
pub(crate) struct Watch<'a> {
    acquisition: &'a Acquisition<'a>,
    diagnostics: <Probe as Hooks>::Observer<'a>,
}

impl<'a> Watch<'a> {
    #[inline]
    pub(crate) fn new(acquisition: &'a Acquisition<'a>) -> Self {
        Self {
            acquisition,
            diagnostics: Probe::observer(acquisition),
        }
    }
}

impl Observer for Watch<'_> {
    fn released(&mut self) {
        self.diagnostics.released();
    }

    #[inline]
    fn blocked(&mut self) {
        self.diagnostics.blocked();
    }

    fn before_sleep(&mut self, place: &Place<'_>, now: Instant) -> Advice {
        self.blocked();
        match self.acquisition.lock.invites(self.acquisition.call.access) {
            true => Advice::Pass,
            false => self.diagnostics.before_sleep(place, now),
        }
    }

    fn after_sleep(&mut self) {
        self.diagnostics.after_sleep();
    }
}
