//! Lock identity. An address will not do: safe code can forget a guard, then move or drop the
//! lock and put another in its place.

use std::num::NonZeroU64;
use std::sync::atomic::Ordering::Relaxed;

use crate::platform::shim::AtomicU64;

/// A number that no other lock has had or will have. At one a nanosecond, 63 bits last centuries.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::rw) struct LockId(NonZeroU64);

impl LockId {
    #[inline]
    pub(in crate::rw) fn number(self) -> u64 {
        self.0.get()
    }
}

/// A [`LockId`] that is drawn at first need, so that constructors can be `const`.
pub(in crate::rw) struct LazyId(AtomicU64);

impl LazyId {
    pub(in crate::rw) const fn new() -> Self {
        Self(AtomicU64::new(0))
    }

    /// A thread that has recorded a hold under the id always gets it.
    #[inline]
    pub(in crate::rw) fn get(&self) -> Option<LockId> {
        NonZeroU64::new(self.0.load(Relaxed)).map(LockId)
    }

    #[inline]
    pub(in crate::rw) fn get_or_assign(&self) -> LockId {
        self.get().unwrap_or_else(|| self.assign())
    }

    #[cold]
    fn assign(&self) -> LockId {
        static NEXT: AtomicU64 = AtomicU64::new(1);
        let drawn = NEXT.fetch_add(1, Relaxed);
        let earlier = self.0.compare_exchange(0, drawn, Relaxed, Relaxed).err();
        LockId(NonZeroU64::new(earlier.unwrap_or(drawn)).expect("ids start at one"))
    }
}
