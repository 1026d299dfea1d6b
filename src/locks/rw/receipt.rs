//! What a guard remembers of its read hold, so that the release need not look for the record.

use std::marker::PhantomData;
use std::ptr;

use crate::readers::Shard;

/// Where a read hold is recorded: a shard's address, or a number too low to be one. An enum would take
/// a second register.
///
/// It stays true for as long as its hold lasts, if the thread releases its other holds on the lock by
/// their receipts too.
#[derive(Clone, Copy)]
pub(crate) struct Receipt<'a>(*const Shard, PhantomData<&'a Shard>);

// SAFETY: It stands for a `&Shard` at most, and a shard is made of atomics.
unsafe impl Sync for Receipt<'_> {}

impl<'a> Receipt<'a> {
    /// In the lock, whose holder the thread is.
    pub(super) const HOLDER: Self = Self(ptr::without_provenance(0), PhantomData);
    /// In one of the monitor's counters.
    pub(super) const COUNTER: Self = Self(ptr::without_provenance(1), PhantomData);

    #[inline(always)]
    pub(super) fn for_shard(shard: &'a Shard) -> Self {
        Self(shard, PhantomData)
    }

    #[inline(always)]
    pub(super) fn shard(self) -> Option<&'a Shard> {
        // SAFETY: Any pointer above the constants comes from `for_shard`.
        (self.0 > Self::COUNTER.0).then(|| unsafe { &*self.0 })
    }

    #[inline(always)]
    pub(super) fn is_in_holder_word(self) -> bool {
        self.0.is_null()
    }
}
