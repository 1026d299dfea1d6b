//! A reference that is set once and lasts as long as its owner, so that following it counts nothing.

use std::marker::PhantomData;
use std::mem;
use std::sync::atomic::Ordering::{self, Acquire, Relaxed, SeqCst};

use super::{Block, Pooled, Ref};
use crate::sys::shim::{self, AtomicU64, host};

/// The low bits of a block's address that are always zero.
const ALIGNMENT_BITS: u32 = 6;

/// The most bits that an address leaves for a tag.
pub(crate) const MAX_TAG_BITS: u32 = u64::BITS - host::ADDRESS_BITS + ALIGNMENT_BITS;

/// A `OnceLock<Ref<T>>` that never waits. Threads that come at once each make a value, and one is kept.
///
/// The lowest `TAG_BITS` of its word are the *tag*, which is the owner's to use.
pub(crate) struct OnceRef<T: Pooled, const TAG_BITS: u32 = 0> {
    word: AtomicU64,
    target: PhantomData<fn(T) -> T>,
}

impl<T: Pooled, const TAG_BITS: u32> OnceRef<T, TAG_BITS> {
    const TAG: u64 = (1 << TAG_BITS) - 1;
    const SHIFT: u32 = TAG_BITS.saturating_sub(ALIGNMENT_BITS);

    pub(crate) const fn new(tag: u32) -> Self {
        debug_assert!(tag as u64 <= Self::TAG);
        Self {
            word: AtomicU64::new(tag as u64),
            target: PhantomData,
        }
    }

    /// Loads the tag alone.
    #[inline(always)]
    pub(crate) fn tag(&self, order: Ordering) -> u32 {
        (self.word.load(order) & Self::TAG) as u32
    }

    /// Loads the tag and the target together.
    #[inline(always)]
    pub(crate) fn load(&self) -> Seen<'_, T, TAG_BITS> {
        // Acquire: pairs with the swap in `set`.
        Seen(self.word.load(Acquire), PhantomData)
    }

    #[inline(always)]
    pub(crate) fn get(&self) -> Option<&T> {
        self.load().target()
    }

    /// As [`get`](Self::get), in one total order with the swap that sets it.
    #[inline]
    pub(crate) fn get_in_order(&self) -> Option<&T> {
        // SeqCst: pairs with the swap in `set`.
        Seen::<T, TAG_BITS>(self.word.load(SeqCst), PhantomData).target()
    }

    #[inline]
    pub(crate) fn get_or_init(&self, make: impl FnOnce() -> T) -> &T {
        self.get().unwrap_or_else(|| self.set(make))
    }

    #[cold]
    #[inline(never)]
    fn set(&self, make: impl FnOnce() -> T) -> &T {
        let new = Ref::new(make());
        let address = shim::address_of(new.0) as u64;
        let bits = address << Self::SHIFT;
        assert!(Self::address_in(bits) == address, "an address is too wide");
        let attach = |word: u64| (word <= Self::TAG).then_some(word | bits);
        // SeqCst: releases the value to `load`, and pairs with the load in `get_in_order`.
        if self.word.fetch_update(SeqCst, Relaxed, attach).is_ok() {
            mem::forget(new);
        }
        self.get().expect("one of the swaps took")
    }

    /// Replaces the tag with what `change` makes of it. Returns the tag before, as an error if
    /// `change` has declined.
    #[inline]
    pub(crate) fn update_tag(
        &self,
        order: Ordering,
        change: impl Fn(u32) -> Option<u32>,
    ) -> Result<u32, u32> {
        let tag_of = |word: u64| (word & Self::TAG) as u32;
        let change = |word| Some(word & !Self::TAG | u64::from(change(tag_of(word))?) & Self::TAG);
        let outcome = self.word.fetch_update(order, Relaxed, change);
        outcome.map(tag_of).map_err(tag_of)
    }

    /// The shift is arithmetic, because some systems use the top of the address space.
    #[inline(always)]
    fn address_in(word: u64) -> u64 {
        ((word & !Self::TAG) as i64 >> Self::SHIFT) as u64
    }

    #[inline(always)]
    fn block_in(word: u64) -> Option<&'static Block<T>> {
        let block = shim::at_address::<Block<T>>(Self::address_in(word) as usize);
        // SAFETY: The address is zero, or `set` has stored that of a block, which is never freed.
        let block = unsafe { block.as_ref() }?;
        block.allocation.check();
        Some(block)
    }
}

impl<T: Pooled, const TAG_BITS: u32> Drop for OnceRef<T, TAG_BITS> {
    #[inline]
    fn drop(&mut self) {
        let word = mem::replace(&mut self.word, AtomicU64::new(0)).into_inner();
        if let Some(block) = Self::block_in(word) {
            block.uncount();
        }
    }
}

/// One value of a [`OnceRef`], which is borrowed for `'a`.
pub(crate) struct Seen<'a, T, const TAG_BITS: u32>(u64, PhantomData<&'a T>);

impl<'a, T: Pooled, const TAG_BITS: u32> Seen<'a, T, TAG_BITS> {
    #[inline(always)]
    pub(crate) fn tag(&self) -> u32 {
        (self.0 & OnceRef::<T, TAG_BITS>::TAG) as u32
    }

    #[inline(always)]
    pub(crate) fn target(&self) -> Option<&'a T> {
        // SAFETY: The `OnceRef` keeps the reference that `set` made until it is dropped.
        OnceRef::<T, TAG_BITS>::block_in(self.0).map(|block| unsafe { block.value() })
    }

    /// A reference to the target that may outlive the `OnceRef`.
    pub(crate) fn share(&self) -> Option<Ref<T>> {
        OnceRef::<T, TAG_BITS>::block_in(self.0).map(Ref::another)
    }
}
