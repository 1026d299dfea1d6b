//! What the user is told of a hold that has outlasted `AQS_WARN_HELD`.

use std::fmt;
use std::panic::Location;
use std::time::Duration;

use super::taken::Taken;
use crate::diagnostics::words::HoldOn;
use crate::queue::Mode;
use crate::sys::{OsThread, Text};

/// A hold that lasted for at least `AQS_WARN_HELD`, which needs the `track_holds` feature. Its `Display`
/// is one line.
#[derive(Clone)]
pub struct LongHold {
    taken: Taken,
    lock: Text,
    held: Duration,
}

impl LongHold {
    #[cfg(feature = "track_holds")]
    pub(super) fn new(taken: Taken, lock_type: crate::locks::LockType, held: Duration) -> Self {
        let lock = Text::of(lock_type);
        Self { taken, lock, held }
    }

    /// Returns the thread that took the hold.
    pub fn thread(&self) -> OsThread {
        self.taken.thread
    }

    /// Returns where it did.
    pub fn location(&self) -> &'static Location<'static> {
        self.taken.site
    }

    /// Returns the lock's type without its paths, as in `Mutex<Log>`.
    pub fn lock(&self) -> &str {
        &self.lock
    }

    /// Returns the mode of the hold.
    pub fn mode(&self) -> Mode {
        self.taken.hold.mode()
    }

    /// Returns how long it lasted.
    pub fn held(&self) -> Duration {
        self.held
    }
}

impl fmt::Display for LongHold {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (thread, hold) = (self.thread(), HoldOn(self.lock(), self.mode()));
        write!(
            f,
            "{thread} held {hold} for {:.1?} from {}",
            self.held,
            self.location()
        )
    }
}

impl fmt::Debug for LongHold {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("LongHold")
            .field("thread", &self.thread())
            .field("location", &self.location())
            .field("lock", &self.lock())
            .field("mode", &self.mode())
            .field("held", &self.held)
            .finish()
    }
}
