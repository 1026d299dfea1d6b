//! The shim for real threads.

mod clock;
mod errno;
pub(crate) mod futex;
pub(crate) mod host;
mod immortal;
#[cfg(any(aqs_narrow_atomics, not(target_has_atomic = "64")))]
mod wide;

pub(crate) use clock::{HAS_CLOCK, Instant, now};
pub(crate) use immortal::{address_of, allocate, at_address};
pub(crate) use std::hint::spin_loop;
#[cfg(all(not(aqs_narrow_atomics), target_has_atomic = "64"))]
pub(crate) use std::sync::atomic::AtomicU64;
pub(crate) use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU16, AtomicU32, AtomicUsize};
pub(crate) use std::thread::yield_now;
pub(crate) use std::thread_local;
#[cfg(any(aqs_narrow_atomics, not(target_has_atomic = "64")))]
pub(crate) use wide::AtomicU64;

/// Picks the size of a table or loop. A model needs a much smaller one.
pub(crate) const fn scaled(native: usize, _model: usize) -> usize {
    native
}

/// Whether blocked threads spin, yield and take turns. `--cfg aqs_no_spin` turns all of that off.
pub(crate) const SPINS: bool = HAS_CLOCK && !cfg!(any(aqs_no_spin, miri));

/// Keeps the compiler from moving an access to memory past this. The processor still may.
#[inline(always)]
pub(crate) fn keep_order() {
    std::sync::atomic::compiler_fence(std::sync::atomic::Ordering::SeqCst);
}

/// Keeps the processor from doing so too. No model counts on this.
#[inline]
pub(crate) fn fence() {
    std::sync::atomic::fence(std::sync::atomic::Ordering::SeqCst);
}

/// Asks for the cache line of `place` in order to change it. A load and then a swap would otherwise each
/// wait for the core that changed it last.
#[inline(always)]
pub(crate) fn prefetch_for_write<T>(place: &T) {
    // SAFETY: It is only a hint, which a processor that lacks it takes for a no-op.
    #[cfg(all(target_arch = "x86_64", not(miri)))]
    unsafe {
        std::arch::asm!("prefetchw [{}]", in(reg) place, options(nostack, readonly, preserves_flags));
    }
    _ = place;
}

/// Creates a word that belongs to `layer`.
pub(crate) const fn word_in(_layer: super::Layer, value: u64) -> AtomicU64 {
    AtomicU64::new(value)
}

/// Creates a word that each execution of a model has afresh, and that none explores.
pub(crate) const fn setting(value: u64) -> AtomicU64 {
    AtomicU64::new(value)
}

/// An atomic that no model explores, since nothing depends on the order of its changes.
pub(crate) type PlainU64 = AtomicU64;
pub(crate) type PlainU32 = AtomicU32;

/// In a model, checks that its creation happens before each [`check`](Self::check).
pub(crate) struct Witness;

impl Witness {
    pub(crate) fn new() -> Self {
        Self
    }

    #[inline]
    pub(crate) fn check(&self) {}
}
