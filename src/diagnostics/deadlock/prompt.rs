//! A request that a waiter check at once.

use std::sync::atomic::Ordering::{Acquire, Release};

use crate::sys::shim::AtomicBool;

/// Whoever takes it sees why it was given, even before the wake-up that follows has come.
pub(super) struct Prompt(AtomicBool);

impl Prompt {
    pub(super) const fn new() -> Self {
        Self(AtomicBool::new(false))
    }

    pub(super) fn give(&self) {
        // Release: pairs with the swap in `take`. A store would hide an earlier giver's reason.
        self.0.swap(true, Release);
    }

    /// Returns whether it has been given since it was last taken.
    pub(super) fn take(&self) -> bool {
        // Acquire: pairs with the swap in `give`.
        self.0.swap(false, Acquire)
    }
}
