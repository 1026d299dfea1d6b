//! How a report puts a call or a hold.

use std::fmt;

use crate::locks::{Access, Call, Hold, Kind};
use crate::queue::Mode;

/// Shows what a call waits to do, as in `write RwLock<Index>`.
pub(super) struct Goal(pub(super) Call);

impl fmt::Display for Goal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let lock = self.0.lock_type;
        match (self.0.kind, self.0.access) {
            (Kind::Mutex, _) => write!(f, "lock {lock}"),
            (_, Access::Write) => write!(f, "write {lock}"),
            (_, Access::Upgrade) => write!(f, "upgrade {lock}"),
            (_, Access::Read | Access::RecursiveRead) => write!(f, "read {lock}"),
            (_, Access::UpgradableRead | Access::NestedUpgradableRead) => {
                write!(f, "read {lock} upgradably")
            }
        }?;
        match self.0.is_after_condition {
            true => f.write_str(" again after a condition"),
            false => Ok(()),
        }
    }
}

impl Goal {
    /// Says in plain words that the call waits for its own thread's `hold`.
    pub(super) fn explain_own(&self, hold: Hold, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let call = match (self.0.kind, self.0.access) {
            (Kind::Mutex, _) => "lock",
            (_, Access::Write) => "write",
            (_, Access::Upgrade) => "upgrade",
            (_, Access::Read | Access::RecursiveRead) => "read",
            (_, Access::UpgradableRead | Access::NestedUpgradableRead) => "upgradable read",
        };
        let held = match (self.0.kind, hold) {
            (Kind::Mutex, _) => "the mutex",
            (_, Hold::Exclusive) => "the write lock",
            (_, Hold::Upgradable) => "the upgradable read lock",
            (_, Hold::Shared) if self.0.access == Access::Upgrade => "a second read lock",
            (_, Hold::Shared) => "a read lock",
        };
        write!(f, "{call} would deadlock: this thread already holds {held}")
    }
}

/// Shows a hold on a type of lock, as in `a read of RwLock<Index>`.
pub(super) struct HoldOn<'a>(pub(super) &'a str, pub(super) Mode);

impl fmt::Display for HoldOn<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.1 {
            Mode::Exclusive => f.write_str(self.0),
            Mode::Shared => write!(f, "a read of {}", self.0),
        }
    }
}
