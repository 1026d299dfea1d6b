//! Lets readers pass the waiting writers, at times that the layer above chooses.
//!
//! A lock with upgradable reads does so while one is held. No writer can enter until that ends, and
//! its thread may be waiting for one that reads.

use super::core::RwCore;
use crate::queue::{Class, Mode, Place};
use crate::synchronizer::{Advice, Observer};
use crate::sys::shim::Instant;

/// Says whether readers are invited at this moment.
pub(crate) type Invitation<'a> = &'a dyn Fn() -> bool;

impl RwCore {
    /// Follows the start of an invitation, and wakes the readers that sleep behind writers.
    ///
    /// This can miss a queue that is only now forming. Its readers' timers cover that.
    #[inline]
    pub(crate) fn invite_readers(&self) {
        if self.queue().summary().has_waiter_in(Mode::Exclusive) && self.policy().is_non_fair() {
            self.queue().interrupt(Class::Group);
        }
    }

    /// The policies that promise an order keep it, and an upgrade is never passed.
    pub(super) fn is_invited(&self, invitation: Option<Invitation<'_>>) -> bool {
        invitation.is_some_and(|is_open| self.policy().is_non_fair() && is_open())
            && !self.flags().phase().is_upgrading()
            && !self.has_writer()
    }
}

/// Has a reader try from its place in the queue, rather than sleep, while it is invited.
pub(super) struct Guest<'a> {
    pub(super) is_invited: &'a dyn Fn() -> bool,
    pub(super) observer: &'a mut dyn Observer,
}

impl Observer for Guest<'_> {
    fn before_sleep(&mut self, place: &Place<'_>, now: Instant) -> Advice {
        match (self.is_invited)() {
            true => Advice::Pass,
            false => self.observer.before_sleep(place, now),
        }
    }
}
