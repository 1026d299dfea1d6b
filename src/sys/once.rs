//! A link that is set once, to a value that is never freed.

use std::alloc::Layout;
use std::marker::PhantomData;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::shim::{self, AtomicUsize, Witness};

/// A `OnceLock` that never waits. Threads that come at once each make a value, and one is kept.
///
/// Unlike a pool's link, it is read without a write, so many cores can share its cache line.
pub(crate) struct OnceLink<T: 'static> {
    /// The address of a [`Target`], or zero.
    target: AtomicUsize,
    shares: PhantomData<fn(T) -> T>,
}

/// It has its cache lines to itself.
#[repr(C, align(64))]
struct Target<T> {
    value: T,
    allocation: Witness,
}

impl<T: Send + Sync> OnceLink<T> {
    pub(crate) const fn new() -> Self {
        Self {
            target: AtomicUsize::new(0),
            shares: PhantomData,
        }
    }

    #[inline]
    pub(crate) fn get(&self) -> Option<&'static T> {
        // Acquire: pairs with the swap in `set`.
        let address = Some(self.target.load(Acquire)).filter(|&address| address != 0)?;
        // SAFETY: `set` has stored a target that it wrote and that is never freed.
        let target = unsafe { &*shim::at_address::<Target<T>>(address) };
        target.allocation.check();
        Some(&target.value)
    }

    /// Links `value` and returns it. If another thread has been first, this fails with that
    /// thread's value, and wastes the memory for ours.
    #[cold]
    pub(crate) fn set(&self, value: T) -> Result<&'static T, &'static T> {
        let new = shim::allocate(Layout::new::<Target<T>>()).cast();
        let allocation = Witness::new();
        // SAFETY: It was allocated for this.
        unsafe { new.write(Target { value, allocation }) };
        // Release: pairs with the load in `get`.
        let swap =
            (self.target).compare_exchange(0, shim::address_of(new.as_ptr()), Release, Relaxed);
        let linked = self.get().expect("one of the swaps took");
        swap.map(|_| linked).map_err(|_| linked)
    }
}
