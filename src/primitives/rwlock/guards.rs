//! The drop-in's four guards.

use crate::deadlock::TypeName;
use crate::primitives::guard::{ReadHold, Shared, Unique, data_guard, into_access, mappable};
use crate::primitives::poison::{ExclusiveHold, Poison, Poisonable, poisoning_guard};
use crate::rw::RwCore;
use crate::synchronizer::{Condition, Wait, WaitOutcome};

type WriteHold<'a> = ExclusiveHold<'a, RwCore>;

/// A read hold on an [`RwLock`](crate::RwLock), released on drop.
#[must_use = "the lock is released as soon as the guard is dropped"]
#[clippy::has_significant_drop]
pub struct RwLockReadGuard<'a, T: ?Sized + 'a>(pub(super) Shared<ReadHold<'a>, T>);

/// The write hold on an [`RwLock`](crate::RwLock), released on drop.
#[must_use = "the lock is released as soon as the guard is dropped"]
#[clippy::has_significant_drop]
pub struct RwLockWriteGuard<'a, T: ?Sized + 'a>(pub(super) Unique<'a, WriteHold<'a>, T>);

/// A read hold that exposes a part of the data. Made by [`RwLockReadGuard::map`].
#[must_use = "the lock is released as soon as the guard is dropped"]
#[clippy::has_significant_drop]
pub struct MappedRwLockReadGuard<'a, T: ?Sized + 'a>(Shared<ReadHold<'a>, T>);

/// A write hold that exposes a part of the data. Made by [`RwLockWriteGuard::map`].
#[must_use = "the lock is released as soon as the guard is dropped"]
#[clippy::has_significant_drop]
pub struct MappedRwLockWriteGuard<'a, T: ?Sized + 'a>(Unique<'a, WriteHold<'a>, T>);

data_guard!(RwLockReadGuard);
data_guard!(mut RwLockWriteGuard);
data_guard!(MappedRwLockReadGuard);
data_guard!(mut MappedRwLockWriteGuard);

mappable!(RwLockReadGuard => MappedRwLockReadGuard);
mappable!(MappedRwLockReadGuard => MappedRwLockReadGuard);
mappable!(RwLockWriteGuard => MappedRwLockWriteGuard, mut);
mappable!(MappedRwLockWriteGuard => MappedRwLockWriteGuard, mut);

poisoning_guard!(RwLockWriteGuard of super::RwLock<T>);

impl<'a, T: ?Sized> RwLockWriteGuard<'a, T> {
    /// Turns the write hold into a read hold, with no writer in between.
    ///
    /// ```
    /// use aqs::{RwLock, RwLockWriteGuard};
    ///
    /// let lock = RwLock::new(0);
    /// let mut guard = lock.write().unwrap();
    /// *guard = 7;
    /// assert_eq!(*RwLockWriteGuard::downgrade(guard), 7);
    /// ```
    #[inline]
    pub fn downgrade(orig: Self) -> RwLockReadGuard<'a, T> {
        let access = into_access!(orig);
        // SAFETY: The hold changes mode in one step. The guard is not mapped, so other readers
        // see the same `T` that it does.
        RwLockReadGuard(unsafe { access.downgrade(downgrade) })
    }
}

/// As in std, this does not poison.
#[inline]
fn downgrade(hold: WriteHold<'_>) -> ReadHold<'_> {
    let core = hold.disown();
    let receipt = core.downgrade_sole_write();
    // SAFETY: The write hold has become a read hold, which nothing else will release.
    unsafe { ReadHold::adopt(core, receipt) }
}

impl Poisonable for RwCore {
    #[inline]
    fn poison(&self) -> Poison<'_> {
        Poison(self.spare())
    }

    #[inline]
    fn release(&self) {
        self.release_sole_write();
    }

    fn wait_on(&self, condition: &Condition, wait: &Wait<'_>, name: TypeName) -> WaitOutcome {
        (self.suspend(condition, wait, name)).expect("the caller has a write hold")
    }
}
