//! The shim for real threads.

pub(crate) mod futex;
mod identity;
mod portable;
#[cfg(not(target_has_atomic = "64"))]
mod wide;

pub(crate) use identity::thread_id;
pub(crate) use std::cell::Cell;
pub(crate) use std::hint::spin_loop;
#[cfg(target_has_atomic = "64")]
pub(crate) use std::sync::atomic::AtomicU64;
pub(crate) use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU16, AtomicU32, AtomicUsize};
pub(crate) use std::thread::yield_now;
pub(crate) use std::thread_local;
#[cfg(not(target_has_atomic = "64"))]
pub(crate) use wide::AtomicU64;

use std::time::Instant;

/// Picks the size of a table or loop. A model needs a much smaller one.
pub(crate) const fn scaled(native: usize, _model: usize) -> usize {
    native
}

/// Whether [`now`] works. Where it does not, it panics.
pub(crate) const HAS_CLOCK: bool = !cfg!(all(target_family = "wasm", target_os = "unknown"));

/// Reads the monotonic clock.
pub(crate) fn now() -> Instant {
    Instant::now()
}
