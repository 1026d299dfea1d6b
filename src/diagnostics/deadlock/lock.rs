//! What a lock must tell a thread that waits for it.

use std::any;

use crate::queue::Mode;
use crate::sys::ThreadKey;

/// A lock, as one of its waiters sees it.
pub(crate) trait Lock {
    fn kind(&self) -> Kind;

    /// Names the holders that the lock itself records. Of a thread whose holds do not change during
    /// the call, what it says is true.
    fn holders(&self, found: &mut dyn FnMut(ThreadKey, Hold));

    /// The number under which other readers record their holds themselves, if any does.
    fn number(&self) -> Option<u64>;

    /// Gives the numbers of all the locks on which the calling thread has recorded a read.
    fn own_reads(&self, found: &mut dyn FnMut(u64));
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

    /// Whether `hold` keeps the call waiting.
    pub(super) fn conflicts_with(self, hold: Hold) -> bool {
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
pub(crate) struct TypeName(fn() -> &'static str);

impl TypeName {
    #[inline(always)]
    pub(crate) fn of<T: ?Sized>() -> Self {
        Self(any::type_name::<T>)
    }

    /// The name without its paths, as in `RwLock<Vec<Entry>>`.
    pub(super) fn short(self) -> String {
        let is_separator = |c: char| !(c.is_alphanumeric() || "_:{}".contains(c));
        let paths = self.0().split_inclusive(is_separator);
        paths.filter_map(|path| path.rsplit("::").next()).collect()
    }
}
