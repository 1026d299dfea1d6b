//! The state word.

use std::fmt;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};

use crate::sys::shim::AtomicU32;

/// The `AtomicU32` that a synchronizer's [`Rules`](super::Rules) give a meaning to.
///
/// Every read acquires, and every change is a read-modify-write that both acquires and releases.
/// The synchronizer relies on that to never lose a wake-up, so there are no orderings to choose.
// Each ordering below pairs with all the others: the changes form one chain, in which each
// happens before the next.
pub struct State(AtomicU32);

impl State {
    pub(super) const fn new(value: u32) -> Self {
        Self(AtomicU32::new(value))
    }

    /// Returns the value.
    #[inline(always)]
    pub fn get(&self) -> u32 {
        self.0.load(Acquire)
    }

    /// Replaces the value.
    #[inline]
    pub fn set(&self, value: u32) {
        self.0.swap(value, AcqRel);
    }

    /// Replaces the value if it is `current`, and returns whether it was.
    #[inline(always)]
    #[must_use]
    pub fn compare_and_set(&self, current: u32, new: u32) -> bool {
        (self.0.compare_exchange(current, new, AcqRel, Acquire)).is_ok()
    }

    /// Replaces the value with what `change` makes of it, retrying if another thread interferes.
    ///
    /// Returns the value that was replaced, or `None` if `change` declined.
    #[inline]
    pub fn update(&self, mut change: impl FnMut(u32) -> Option<u32>) -> Option<u32> {
        loop {
            let current = self.get();
            if self.compare_and_set(current, change(current)?) {
                return Some(current);
            }
        }
    }

    /// Adds `amount` for a thread that already holds exclusively, and so has nothing to acquire or
    /// release yet. Being a read-modify-write, this leaves the chain unbroken.
    #[inline]
    pub(crate) fn add(&self, amount: u32) {
        self.0.fetch_add(amount, Relaxed);
    }

    /// Subtracts `amount`, wrapping around.
    #[inline(always)]
    pub(crate) fn subtract(&self, amount: u32) {
        self.0.fetch_sub(amount, AcqRel);
    }

    /// Sets `bits`. Even if there are none, this joins the chain of changes.
    pub(super) fn set_bits(&self, bits: u32) {
        self.0.fetch_or(bits, AcqRel);
    }

    /// Joins the chain of changes, as a release that happened outside the state must.
    pub(crate) fn touch(&self) {
        self.set_bits(0);
    }
}

impl fmt::Debug for State {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.get().fmt(f)
    }
}
