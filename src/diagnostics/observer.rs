//! The observer of a call that waits for a lock. It times the wait and checks it for deadlocks.

use super::deadlock::Checker;
use super::profile::Stopwatch;
use super::waits::Listing;
use super::{holds, output};
use crate::locks::Acquisition;
use crate::queue::Place;
use crate::synchronizer::{Advice, Observer};
use crate::sys::earliest;
use crate::sys::shim::Instant;

pub(crate) struct WaitObserver<'a> {
    /// Whichever of the other two first needs the wait on the list puts it there.
    listing: Listing<'a>,
    checker: Option<Checker>,
    stopwatch: Stopwatch,
}

impl<'a> WaitObserver<'a> {
    #[inline]
    pub(super) fn new(acquisition: &'a Acquisition<'a>) -> Self {
        Self {
            listing: Listing::new(acquisition),
            checker: None,
            // The profile may start while a condition's waiter sleeps.
            stopwatch: acquisition.wait().map_or(Stopwatch::Ready, Stopwatch::new),
        }
    }
}

impl Observer for WaitObserver<'_> {
    fn released(&mut self) {
        output::during(self.listing.acquisition(), holds::report_long_hold);
    }

    #[inline]
    fn blocked(&mut self) {
        self.stopwatch.start(self.listing.acquisition());
    }

    fn before_sleep(&mut self, place: &Place<'_>, now: Instant) -> Advice {
        let checker = self.checker.get_or_insert_with(|| Checker::new(now));
        match checker.before_sleep(&mut self.listing, place, now) {
            Advice::Sleep(check) => {
                let nap = (self.stopwatch).before_sleep(&mut self.listing, place, checker.since());
                Advice::Sleep(earliest(&[check, nap.and_then(|nap| now.checked_add(nap))]))
            }
            advice => advice,
        }
    }

    fn after_sleep(&mut self) {
        if let Some(checker) = &mut self.checker {
            checker.after_sleep(&self.listing);
        }
    }
}

impl Drop for WaitObserver<'_> {
    #[inline]
    fn drop(&mut self) {
        self.stopwatch.stop(&self.listing);
    }
}
