//! What a guard remembers of its read hold, so that the release need not look for the record.

use std::ptr;

use crate::rw::slots::Slot;

/// Where a read hold is recorded: a slot's address, or one of two numbers too low to be one. An
/// enum would take a second register.
///
/// It stays true for as long as its hold lasts, if the thread releases its other holds on the lock
/// by their receipts too, and does not wait on a condition.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Receipt(*const Slot);

// SAFETY: It stands for a `&'static Slot` at most, and a slot is made of atomics.
unsafe impl Sync for Receipt {}

impl Receipt {
    /// The hold is one of the holder's stakes.
    pub(super) const STAKE: Self = Self(ptr::without_provenance(0));
    /// The hold is a stake or in the thread's table. An upgrade turns the latter into the former.
    pub(super) const UNSLOTTED: Self = Self(ptr::without_provenance(1));

    #[inline]
    pub(super) fn for_slot(slot: &'static Slot) -> Self {
        Self(slot)
    }

    #[inline]
    pub(super) fn slot(self) -> Option<&'static Slot> {
        // SAFETY: Any pointer above the two constants comes from `for_slot`.
        (self.0 > Self::UNSLOTTED.0).then(|| unsafe { &*self.0 })
    }
}
