//! A thread's own value, which its signal handlers may find half-changed.

use std::cell::UnsafeCell;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
// Not the shim's: no other thread ever sees it.
use std::sync::atomic::{AtomicBool, compiler_fence};

/// A `RefCell` that a signal handler may try to borrow.
pub(super) struct SignalCell<T> {
    is_borrowed: AtomicBool,
    value: UnsafeCell<T>,
}

impl<T> SignalCell<T> {
    pub(super) const fn new(value: T) -> Self {
        Self {
            is_borrowed: AtomicBool::new(false),
            value: UnsafeCell::new(value),
        }
    }

    /// Lends the value to `f`, unless the caller has interrupted another loan.
    #[inline(always)]
    pub(super) fn try_with<U>(&self, f: impl FnOnce(&mut T) -> U) -> Option<U> {
        if self.is_borrowed.load(Relaxed) {
            return None;
        }
        self.is_borrowed.store(true, Relaxed);
        // SeqCst: the two fences pair with those of a handler, and keep the loan between the stores.
        compiler_fence(SeqCst);
        // SAFETY: The cell is not `Sync`. A handler that came before the store has returned, and
        // one that comes after it keeps out.
        let result = f(unsafe { &mut *self.value.get() });
        compiler_fence(SeqCst);
        self.is_borrowed.store(false, Relaxed);
        Some(result)
    }
}
