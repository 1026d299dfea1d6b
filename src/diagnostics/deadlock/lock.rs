//! What a lock must tell a thread that waits for it.

use std::panic::Location;
use std::{any, fmt};

use crate::diagnostics::holds::Holds;
use crate::diagnostics::{Tenure, TenureMarker, ThreadTenure};
use crate::queue::Mode;
use crate::sys::OsThread;

/// A lock, as its waiters see it.
pub(crate) trait Lock: Sync {
    fn kind(&self) -> Kind;

    /// Whether a hold that the calling thread took is in the way of its call for `access`.
    fn blocks_caller(&self, access: Access) -> bool;

    /// The strongest hold that the calling thread has taken and that the lock still has.
    fn callers_hold(&self) -> Option<Hold>;

    /// Whether a call for `access` may pass the queued writers at this moment.
    fn invites(&self, _access: Access) -> bool {
        false
    }

    /// Names the threads whose holds are in the way of `access`, some perhaps more than once. Of a thread
    /// whose holds do not change during the call, what it says is true.
    fn blockers(&self, access: Access, found: &mut dyn FnMut(OsThread, Hold));

    fn holds(&self) -> &Holds;

    /// Gives the places where other threads took their holds, if those are tracked.
    fn held_at(&self, found: &mut dyn FnMut(&'static Location<'static>)) {
        self.holds().for_each(|holder| {
            if holder.thread != OsThread::current() {
                found(holder.site);
            }
        });
    }
}

/// What a call waits to do. Its `Display` is as in `write RwLock<Index>`.
#[derive(Clone, Copy)]
pub(crate) struct Goal {
    pub(crate) lock_type: LockType,
    pub(crate) kind: Kind,
    pub(crate) access: Access,
    pub(crate) is_after_condition: bool,
}

impl fmt::Display for Goal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let lock = self.lock_type;
        match (self.kind, self.access) {
            (Kind::Mutex, _) => write!(f, "lock {lock}"),
            (_, Access::Write) => write!(f, "write {lock}"),
            (_, Access::Upgrade) => write!(f, "upgrade {lock}"),
            (_, Access::Read | Access::RecursiveRead) => write!(f, "read {lock}"),
            (_, Access::UpgradableRead | Access::NestedUpgradableRead) => {
                write!(f, "read {lock} upgradably")
            }
        }?;
        match self.is_after_condition {
            true => f.write_str(" again after a condition"),
            false => Ok(()),
        }
    }
}

impl Goal {
    /// Says in plain words that the call waits for its own thread's `hold`.
    pub(super) fn explain_own(&self, hold: Hold, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let call = match (self.kind, self.access) {
            (Kind::Mutex, _) => "lock",
            (_, Access::Write) => "write",
            (_, Access::Upgrade) => "upgrade",
            (_, Access::Read | Access::RecursiveRead) => "read",
            (_, Access::UpgradableRead | Access::NestedUpgradableRead) => "upgradable read",
        };
        let held = match (self.kind, hold) {
            (Kind::Mutex, _) => "the mutex",
            (_, Hold::Exclusive) => "the write lock",
            (_, Hold::Upgradable) => "the upgradable read lock",
            (_, Hold::Shared) if self.access == Access::Upgrade => "a second read lock",
            (_, Hold::Shared) => "a read lock",
        };
        write!(f, "{call} would deadlock: this thread already holds {held}")
    }
}

/// Chooses the words of a report.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Mutex,
    ReadWrite,
}

/// What a call asks of a lock.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Access {
    Read,
    /// A read that passes every waiting writer.
    RecursiveRead,
    UpgradableRead,
    /// An upgradable read by a thread that reads already.
    NestedUpgradableRead,
    Write,
    Upgrade,
}

impl Access {
    pub(crate) fn mode(self) -> Mode {
        match self {
            Self::Write | Self::Upgrade => Mode::Exclusive,
            _ => Mode::Shared,
        }
    }

    pub(super) fn can_stand_behind_writers(self) -> bool {
        matches!(self, Self::Read | Self::UpgradableRead)
    }

    /// Whether `hold` keeps the call waiting.
    pub(crate) fn conflicts_with(self, hold: Hold) -> bool {
        match hold {
            Hold::Exclusive => true,
            Hold::Shared => self.mode() == Mode::Exclusive,
            Hold::Upgradable => matches!(self, Self::UpgradableRead | Self::NestedUpgradableRead),
        }
    }
}

/// A way to hold a lock.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Hold {
    Exclusive,
    Shared,
    /// The right to upgrade, which one reader has.
    Upgradable,
}

/// The public type of a lock. It is one word, which a call needs only once it has left the fast path.
#[derive(Clone, Copy)]
pub(crate) struct LockType(&'static (fn() -> &'static str, Tenure));

impl LockType {
    #[inline(always)]
    pub(crate) const fn of<T: ?Sized>() -> Self {
        Self::with_tenure::<T, ThreadTenure>()
    }

    #[inline(always)]
    pub(crate) const fn with_tenure<T: ?Sized, M: TenureMarker>() -> Self {
        Self(const { &(any::type_name::<T>, M::TENURE) })
    }

    pub(crate) fn tenure(self) -> Tenure {
        self.0.1
    }

    /// Equal for two types only if they have the same name. One type can have several.
    pub(crate) fn address(self) -> usize {
        self.0.0 as usize
    }

    /// The pieces of the name that are left without its paths.
    pub(super) fn pieces(self) -> impl Iterator<Item = &'static str> {
        let is_separator = |c: char| !(c.is_alphanumeric() || "_:{}".contains(c));
        let paths = self.0.0().split_inclusive(is_separator);
        paths.filter_map(|path| path.rsplit("::").next())
    }
}

/// Shows the name without its paths, as in `RwLock<Vec<Entry>>`.
impl fmt::Display for LockType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.pieces().try_for_each(|piece| f.write_str(piece))
    }
}
