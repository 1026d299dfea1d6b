//! A static of which each process has its own, since the mutex in a parent's may be locked for good.

use std::alloc::Layout;
use std::marker::PhantomData;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::shim::host::ForkEpoch;
use super::shim::{self, AtomicUsize, Witness};

/// Its value is made at the first use, and again in a forked child. It is never dropped.
pub(crate) struct ProcessLocal<T: 'static> {
    /// The address of a [`Target`], or zero.
    target: AtomicUsize,
    shares: PhantomData<fn(T) -> T>,
}

/// It has its cache lines to itself.
#[repr(C, align(64))]
struct Target<T> {
    value: T,
    process: ForkEpoch,
    allocation: Witness,
}

impl<T: Default + Send + Sync> ProcessLocal<T> {
    pub(crate) const fn new() -> Self {
        Self {
            target: AtomicUsize::new(0),
            shares: PhantomData,
        }
    }

    /// This never waits. Threads that come at once each make a value, and one is kept.
    pub(crate) fn get(&self) -> &'static T {
        loop {
            // Acquire: pairs with the swap below.
            let old = self.target.load(Acquire);
            // SAFETY: It is zero, or the address of a target that was written below and is never freed.
            if let Some(target) = unsafe { shim::at_address::<Target<T>>(old).as_ref() } {
                target.allocation.check();
                if !target.process.has_ended() {
                    return &target.value;
                }
            }
            let new = shim::allocate(Layout::new::<Target<T>>()).cast();
            let target = Target {
                value: T::default(),
                process: ForkEpoch::current(),
                allocation: Witness::new(),
            };
            // SAFETY: It was allocated for this.
            unsafe { new.write(target) };
            // Release: pairs with the load above.
            _ = (self.target).compare_exchange(
                old,
                shim::address_of(new.as_ptr()),
                Release,
                Relaxed,
            );
        }
    }
}
