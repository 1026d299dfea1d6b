//! A sleeper's one timer, which keeps a stalled thread from holding it up for ever.
//!
//! The timer first runs for as long as a woken waiter has to answer. After that it is set for the
//! end of a pending wake-up, or else for three quarters of the time waited so far, so a long wait costs
//! next to nothing.

use crate::queue::{ARRIVALS_WAIT, WAITERS_WAIT};
use crate::spin::Obstacle;
use crate::sys::shim::Instant;

/// How often in a row the timer is set for the end of a wake-up. Passing stalled waiters takes three:
/// one for the first waiter, one for the next, and one for all the rest.
const SHORT_RUNS: u8 = 3;

pub(super) struct Timer {
    started: Instant,
    due: Instant,
    short_runs_left: u8,
    /// Whether the thread queued only to let another waiter go first. If that waiter's wake-up expires,
    /// this thread may try as an arrival.
    is_arrival: bool,
}

impl Timer {
    /// Starts the timer of a thread that joins the queue because of `obstacle`.
    pub(super) fn start(now: Instant, obstacle: Obstacle) -> Self {
        let is_arrival = obstacle == Obstacle::Courtesy;
        Self {
            started: now,
            due: now
                + if is_arrival {
                    ARRIVALS_WAIT
                } else {
                    WAITERS_WAIT
                },
            short_runs_left: SHORT_RUNS,
            is_arrival,
        }
    }

    pub(super) fn due(&self) -> Instant {
        self.due
    }

    pub(super) fn is_arrival(&self) -> bool {
        self.is_arrival
    }

    /// Sets the timer again, for the end of the wake-up that `check` finds, if it finds one.
    pub(super) fn restart(&mut self, now: Instant, check: impl FnOnce() -> Option<Instant>) {
        if let Some(end) = (self.short_runs_left > 0).then(check).flatten() {
            self.due = end;
            self.short_runs_left -= 1;
        } else {
            let waited = now.saturating_duration_since(self.started);
            self.due = now + (waited / 4 * 3).max(WAITERS_WAIT);
            self.short_runs_left = SHORT_RUNS;
            self.is_arrival = false;
        }
    }
}
