//! What a report says of the holds that one call has taken.

use std::fmt;
use std::panic::Location;
use std::time::Duration;

use super::clock::Nanos;
use crate::queue::Mode;
use crate::sys::Text;

/// One call in the program, and its holds on one type of lock.
#[derive(Clone)]
pub struct HoldSite {
    pub(super) location: &'static Location<'static>,
    pub(super) lock: Text,
    pub(super) mode: Mode,
    pub(super) count: u64,
    pub(super) total: Nanos,
    pub(super) longest: Nanos,
}

impl HoldSite {
    /// Returns where the call is.
    pub fn location(&self) -> &'static Location<'static> {
        self.location
    }

    /// Returns the lock's type without its paths, as in `Mutex<Log>`.
    pub fn lock(&self) -> &str {
        &self.lock
    }

    /// Returns the mode of the holds.
    pub fn mode(&self) -> Mode {
        self.mode
    }

    /// Returns how many have ended.
    pub fn count(&self) -> u64 {
        self.count
    }

    /// Returns the sum of their times.
    pub fn total(&self) -> Duration {
        Duration::from_nanos(self.total)
    }

    /// Returns the longest of them.
    pub fn longest(&self) -> Duration {
        Duration::from_nanos(self.longest)
    }
}

impl fmt::Debug for HoldSite {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("HoldSite")
            .field("location", &self.location)
            .field("lock", &self.lock())
            .field("mode", &self.mode)
            .field("count", &self.count)
            .field("total", &self.total())
            .field("longest", &self.longest())
            .finish()
    }
}
