//! Lock identity. An address will not do: safe code can forget a guard, then move or drop the
//! lock and put another in its place.

use std::num::NonZeroU64;
use std::sync::atomic::Ordering::Relaxed;

use crate::platform::shim::AtomicU64;

/// A number that no other lock has had or will have. Drawing one takes two atomic operations, so
/// the 2⁶⁰ of them last more than a century.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct LockId(NonZeroU64);

impl LockId {
    /// An id's bits are a multiple of this, which leaves a slot the lowest for its own use.
    pub(super) const STRIDE: u64 = 16;

    /// Counts the locks in the order of their draws.
    #[inline]
    pub(super) fn number(self) -> u64 {
        self.0.get() / Self::STRIDE
    }
}

/// A [`LockId`] that is drawn at first need, so that constructors can be `const`.
pub(super) struct LazyId(AtomicU64);

impl LazyId {
    pub(super) const fn new() -> Self {
        Self(AtomicU64::new(0))
    }

    /// A thread that has recorded a hold under the id always gets it.
    #[inline]
    pub(super) fn get(&self) -> Option<LockId> {
        NonZeroU64::new(self.bits()).map(LockId)
    }

    /// The id's bits, or zero if it has yet to be drawn.
    #[inline]
    pub(super) fn bits(&self) -> u64 {
        self.0.load(Relaxed)
    }

    #[inline]
    pub(super) fn get_or_assign(&self) -> LockId {
        self.get().unwrap_or_else(|| self.assign())
    }

    #[cold]
    fn assign(&self) -> LockId {
        static NEXT: AtomicU64 = AtomicU64::new(LockId::STRIDE);
        let drawn = NEXT.fetch_add(LockId::STRIDE, Relaxed);
        let earlier = self.0.compare_exchange(0, drawn, Relaxed, Relaxed).err();
        LockId(NonZeroU64::new(earlier.unwrap_or(drawn)).expect("ids start above zero"))
    }
}
