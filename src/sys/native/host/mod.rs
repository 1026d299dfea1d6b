//! What the crate must know of the process around it, which may have signal handlers, threads that
//! std did not start, and other copies of the crate in its plug-ins.
//!
//! Each copy has its own statics, thread-locals and std, and can be unloaded before the others.

mod fork;
#[cfg_attr(
    all(not(miri), any(target_os = "linux", target_os = "android")),
    path = "ids/linux.rs"
)]
#[cfg_attr(all(not(miri), target_vendor = "apple"), path = "ids/apple.rs")]
#[cfg_attr(all(not(miri), windows), path = "ids/windows.rs")]
mod ids;
#[cfg(all(windows, target_env = "gnu"))]
pub(crate) mod lasting;
mod loader;
mod process;

use std::panic;
use std::thread::{self, ThreadId};
use std::time::{SystemTime, UNIX_EPOCH};

use crate::sys::ThreadName;

pub(crate) use fork::{ForkEpoch, fork_survivor};
pub(crate) use ids::{ID_STRIDE, SystemName, shown_id, thread_id, thread_name};
/// `thread_local!` for a value without a destructor, which must outlast the destructors of others.
#[cfg(all(windows, target_env = "gnu"))]
pub(crate) use lasting::lasting_local;
pub(super) use process::allocate_pages;
pub(crate) use process::{capture_stack, run_at_exit, spawn, with_variable, write_to_stderr};
#[cfg(not(all(windows, target_env = "gnu")))]
pub(crate) use std::thread_local as lasting_local;
#[cfg(feature = "track_holds")]
pub(crate) use {loader::stay_loaded, process::exit_now};

/// How many bits an address of the pool takes as a signed number. Some systems use the top of the
/// address space, and only the common ones promise to keep to 48 bits.
pub(crate) const ADDRESS_BITS: u32 = match usize::BITS {
    64 if !cfg!(any(target_arch = "x86_64", target_arch = "aarch64")) => 57,
    _ => 49,
};

/// A number whose low half differs from one call to the next, and between processes.
pub(crate) fn serial_seed() -> u64 {
    let now = super::HAS_CLOCK.then(|| SystemTime::now().duration_since(UNIX_EPOCH));
    now.and_then(Result::ok)
        .map_or(0, |it| it.as_nanos() as u64)
}

/// Asks std for the calling thread's id and name. Only the report of a deadlock does, because std may
/// allocate, keeps a plug-in loaded, and panics once it has cleaned up after the thread.
pub(crate) fn std_thread() -> Option<(ThreadId, ThreadName)> {
    // std registers a destructor, which would run at the thread's exit even if we were gone.
    loader::stay_loaded();
    let thread = panic::catch_unwind(thread::current).ok()?;
    Some((thread.id(), ThreadName::new(thread.name())))
}
