//! How fast a lock is changing hands.

use std::time::Duration;

use crate::sys::shim::{self, Instant};

/// A lock's count of its grants. It may wrap around, and it may miss some.
pub(crate) trait Traffic {
    fn grants(&self) -> u16;
}

/// Stands in for a primitive that keeps no count.
pub(crate) struct Uncounted;

impl Traffic for Uncounted {
    fn grants(&self) -> u16 {
        0
    }
}

/// The count of grants at one moment.
#[derive(Clone, Copy)]
pub(super) struct Reading {
    grants: u16,
    pub(super) time: Instant,
}

impl Reading {
    pub(super) fn of(lock: &dyn Traffic) -> Self {
        Self {
            grants: lock.grants(),
            time: shim::now(),
        }
    }

    pub(super) fn grants_since(self, earlier: Self) -> u16 {
        self.grants.wrapping_sub(earlier.grants)
    }

    pub(super) fn time_since(self, earlier: Self) -> Duration {
        self.time.saturating_duration_since(earlier.time)
    }

    /// The time for each grant since `earlier`, if there was one.
    pub(super) fn period_since(self, earlier: Self) -> Option<Duration> {
        (self.time_since(earlier)).checked_div(self.grants_since(earlier).into())
    }
}
