//! What a guard remembers of its read hold, so that the release need not look for the record.

use std::ptr;

use super::slots::Slot;

/// Where a read hold is recorded: a slot's address, or a number too low to be one. An enum would
/// take a second register.
///
/// It stays true for as long as its hold lasts, if the thread releases its other holds on the lock
/// by their receipts too, and neither upgrades nor waits on a condition.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Receipt(*const Slot);

// SAFETY: It stands for a `&'static Slot` at most, and a slot is made of atomics.
unsafe impl Sync for Receipt {}

impl Receipt {
    /// In the lock, whose holder the thread is.
    pub(super) const HOLDER: Self = Self(ptr::without_provenance(0));
    /// In the thread's table.
    pub(super) const TABLE: Self = Self(ptr::without_provenance(1));
    /// Nowhere, because a signal handler could not use the table.
    pub(super) const UNRECORDED: Self = Self(ptr::without_provenance(2));

    #[inline(always)]
    pub(super) fn for_slot(slot: &'static Slot) -> Self {
        Self(slot)
    }

    #[inline(always)]
    pub(super) fn slot(self) -> Option<&'static Slot> {
        // SAFETY: Any pointer above the constants comes from `for_slot`.
        (self.0 > Self::UNRECORDED.0).then(|| unsafe { &*self.0 })
    }

    #[inline(always)]
    pub(super) fn is_holders(self) -> bool {
        self.0.is_null()
    }
}
