//! A sleeper's one timer, which keeps a stalled thread from holding it up for ever.
//!
//! The timer first runs for as long as a woken waiter has to answer, and longer in a long queue. If only a
//! waiter that may be passed kept the thread out, it runs until that one's wake-up expires. After
//! that it is set for the end of a pending wake-up, or else for nearly the time waited so far, so a long wait costs
//! next to nothing.

use std::time::Duration;

use crate::queue::{ARRIVALS_WAIT, Place};
use crate::spin::Obstacle;
use crate::sys::shim::Instant;

/// How often in a row the timer is set for the end of a wake-up. Passing stalled waiters takes three:
/// one for the first waiter, one for the next, and one for all the rest.
const SHORT_RUNS: u8 = 3;

pub(super) struct Timer {
    started: Instant,
    due: Instant,
    first_run: Duration,
    short_runs_left: u8,
    /// Whether the thread queued only to let another waiter go first. If that waiter's wake-up expires,
    /// this thread may try as an arrival.
    is_arrival: bool,
}

impl Timer {
    /// Starts the timer of a thread that has taken its `place` because of `obstacle`.
    pub(super) fn start(place: &Place<'_>, now: Instant, obstacle: Obstacle) -> Self {
        let (is_arrival, first_run) = (obstacle == Obstacle::Courtesy, place.first_sleep());
        Self {
            started: now,
            due: now + if is_arrival { ARRIVALS_WAIT } else { first_run },
            first_run,
            short_runs_left: SHORT_RUNS,
            is_arrival,
        }
    }

    /// The timer of a thread that has slept through its first run on a condition.
    pub(super) fn expired(self) -> Self {
        let due = self.started;
        Self { due, ..self }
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
            self.due = now + (waited / 8 * 7).max(self.first_run);
            self.short_runs_left = SHORT_RUNS;
            self.is_arrival = false;
        }
    }
}
