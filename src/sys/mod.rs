//! The bottom layer: atomics, the clock, the futex, pooled memory and thread identity.
//!
//! `shim` is the only module that names an operating system, and the only one that the loom models
//! replace. Elsewhere the models change only some sizes and lints, and leave out the unit tests.

mod buffer;
mod hook;
mod layer;
#[cfg(feature = "track_holds")]
mod map;
mod mutex;
mod name;
mod owner;
pub(crate) mod panic_ban;
pub(crate) mod pool;
mod process_local;
mod text;
mod thread;
#[cfg(feature = "track_holds")]
pub(crate) mod ticks;

#[cfg_attr(not(aqs_loom), path = "native/mod.rs")]
#[cfg_attr(aqs_loom, path = "../../loom-tests/src/shim/mod.rs")]
pub(crate) mod shim;

pub(crate) use buffer::Buffer;
pub(crate) use hook::Hook;
#[allow(unreachable_pub, reason = "the models name it")]
pub use layer::Layer;
#[cfg(feature = "track_holds")]
pub(crate) use map::Map;
pub(crate) use mutex::PlainMutex;
pub(crate) use name::ThreadName;
pub use owner::Owner;
pub(crate) use process_local::ProcessLocal;
pub(crate) use text::Text;
pub use thread::OsThread;
pub(crate) use thread::{Identity, Label};

/// Marks the calling branch as unlikely, as `std::hint::cold_path` does from Rust 1.95.
#[cold]
#[inline(always)]
pub(crate) fn cold_path() {}

/// Adds `word` to a `hash`. Each bit of the result depends on all the bits of both.
#[inline]
pub(crate) fn mix(hash: u64, word: u64) -> u64 {
    // The fractional bits of the golden ratio and of pi.
    let product = u128::from(hash ^ word ^ 0x243f_6a88_85a3_08d3) * 0x9e37_79b9_7f4a_7c15;
    product as u64 ^ (product >> u64::BITS) as u64
}

/// The earliest of `times`. An iterator's `min` would take 1.5 kB of a waiter's stack in a debug build.
pub(crate) fn earliest(times: &[Option<shim::Instant>]) -> Option<shim::Instant> {
    let mut earliest = None;
    for &time in times {
        if time.is_some() && (earliest.is_none() || time < earliest) {
            earliest = time;
        }
    }
    earliest
}

/// Sleeps until `deadline`. `thread::sleep` would be one more system call for a sandbox to allow.
pub(crate) fn sleep_until(deadline: shim::Instant) {
    let never_woken = shim::AtomicU32::new(0);
    while shim::now() < deadline {
        let left = deadline.saturating_duration_since(shim::now());
        shim::futex::wait(&never_woken, 0, Some(left));
    }
}
