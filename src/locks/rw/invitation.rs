//! Lets readers pass the waiting writers, at times that the layer above chooses.
//!
//! A lock with upgradable reads does so while one is held. No writer can enter until that ends, and
//! its thread may be waiting for one that reads.

use super::core::RwCore;
use crate::queue::{Class, Mode};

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

    /// Whether the policy surely lets an arrival take the upgradable read, if it admits a read at all.
    #[inline(never)]
    pub(crate) fn is_open_to_upgradable(&self) -> bool {
        self.is_open_to(Mode::Exclusive)
    }

    /// Whether an invitation counts at this moment. The policies that promise an order keep it, and
    /// an upgrade is never passed.
    pub(crate) fn honours_invitation(&self) -> bool {
        self.policy().is_non_fair() && !self.is_upgrading() && !self.has_writer()
    }
}
