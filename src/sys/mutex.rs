//! A mutex with no queue and no diagnostics, for the diagnostics' own tables.
//!
//! std's would not do, because on some systems it calls the global allocator, which may be waiting
//! for a lock itself.

use std::cell::UnsafeCell;
use std::hint;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::shim::{self, AtomicU32, futex};

const FREE: u32 = 0;
const LOCKED: u32 = 1;
/// It is locked, and a thread may be asleep on it.
const CONTENDED: u32 = 2;

/// Waiters whose timers end together come here together, and the sections are shorter than a sleep.
const SPINS: usize = shim::scaled(2_000, 0);

pub(crate) struct PlainMutex<T> {
    state: AtomicU32,
    value: UnsafeCell<T>,
}

// SAFETY: One thread at a time reaches the value.
unsafe impl<T: Send> Sync for PlainMutex<T> {}

impl<T> PlainMutex<T> {
    pub(crate) fn new(value: T) -> Self {
        Self {
            state: AtomicU32::new(FREE),
            value: UnsafeCell::new(value),
        }
    }

    /// Lends the value to `f`.
    pub(crate) fn with<U>(&self, f: impl FnOnce(&mut T) -> U) -> U {
        let _guard = Guard::lock(&self.state);
        // SAFETY: We have the mutex until `f` has returned.
        f(unsafe { &mut *self.value.get() })
    }
}

struct Guard<'a>(&'a AtomicU32);

impl<'a> Guard<'a> {
    #[inline(never)]
    fn lock(state: &'a AtomicU32) -> Self {
        // Acquire: both swaps pair with the one in `Guard::drop`.
        let try_lock = || (state.compare_exchange(FREE, LOCKED, Acquire, Relaxed)).is_ok();
        let spin = |_| {
            hint::spin_loop();
            state.load(Relaxed) == FREE && try_lock()
        };
        if !try_lock() && !(0..SPINS).any(spin) {
            while state.swap(CONTENDED, Acquire) != FREE {
                futex::wait(state, CONTENDED, None);
            }
        }
        Self(state)
    }
}

impl Drop for Guard<'_> {
    #[inline(never)]
    fn drop(&mut self) {
        // Release: pairs with the swaps in `lock`.
        if self.0.swap(FREE, Release) == CONTENDED {
            futex::wake(self.0);
        }
    }
}

impl<T: Default> Default for PlainMutex<T> {
    fn default() -> Self {
        Self::new(T::default())
    }
}
