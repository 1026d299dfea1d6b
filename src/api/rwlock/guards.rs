//! The drop-in's four guards.

use std::ptr;

use crate::api::guard::{Shared, Unique, data_guard, into_access, mappable};
use crate::api::poison::ExclusiveHold;
use crate::api::read_hold::{LockLayout, ReadHold, Reading};
use crate::locks::{Receipt, RwCore};

type WriteHold<'a> = ExclusiveHold<'a, RwCore>;

/// A read hold on an [`RwLock`](crate::RwLock), released on drop.
#[must_use = "the lock is released as soon as the guard is dropped"]
#[clippy::has_significant_drop]
pub struct RwLockReadGuard<'a, T: ?Sized + 'a>(pub(super) Reading<'a, RwCore, Receipt<'a>, T>);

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
        let (data, hold) = into_access!(orig).into_parts();
        // As in std, this does not poison.
        let core = hold.disown();
        let receipt = core.downgrade_sole_write();
        // The guard is not mapped, so its pointer is to the data that follows the core.
        let offset = data.addr().get() - ptr::from_ref(core).addr();
        let lock = data.as_ptr().wrapping_byte_sub(offset) as *const LockLayout<RwCore, T>;
        // SAFETY: `write_guard` made the pointer from a reference to the whole lock. The write hold
        // has become a read hold in one step, and nothing else will release that.
        RwLockReadGuard(unsafe { Reading::adopt(lock, receipt) })
    }
}
