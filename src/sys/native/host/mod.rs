//! What the crate must know of the process around it, which may have signal handlers, threads that
//! std did not start, and other copies of the crate in its plug-ins.
//!
//! Each copy has its own statics, thread-locals and std, and can be unloaded before the others.

#[cfg_attr(windows, path = "windows.rs")]
#[cfg_attr(
    all(
        not(miri),
        any(
            target_os = "linux",
            target_os = "android",
            target_os = "freebsd",
            target_os = "netbsd",
            target_os = "openbsd",
            target_vendor = "apple"
        )
    ),
    path = "posix.rs"
)]
mod system;

mod fork;
#[cfg(all(windows, target_env = "gnu"))]
pub(crate) mod lasting;
mod process;

use std::alloc::Layout;
use std::cell::Cell;
use std::mem::MaybeUninit;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};
use std::sync::atomic::{AtomicBool, AtomicU32};
use std::thread::{self, Thread, ThreadId};
use std::{panic, ptr};

use crate::sys::ThreadName;

pub(crate) use fork::ForkEpoch;
/// `thread_local!` for a value without a destructor, which must outlast the destructors of others.
#[cfg(all(windows, target_env = "gnu"))]
pub(crate) use lasting::lasting_local;
pub(crate) use process::{capture_stack, run_at_exit, with_variable, write_to_stderr};
#[cfg(not(all(windows, target_env = "gnu")))]
pub(crate) use std::thread_local as lasting_local;
pub(crate) use system::{may_be_in_signal_handler, os_thread_id};

/// How many bits the address of an [`immortal_copy`] takes as a signed number. Some systems use the
/// top of the address space, and only the common ones promise to keep to 48 bits.
pub(crate) const ADDRESS_BITS: u32 = match usize::BITS {
    64 if !cfg!(any(target_arch = "x86_64", target_arch = "aarch64")) => 57,
    _ => 49,
};

/// Asks std for the calling thread's id, which must not happen in a signal handler. std promises to
/// leave the global allocator alone.
///
/// std panics once it has cleaned up after the thread, and cannot be asked whether it has.
pub(crate) fn thread_id() -> Option<ThreadId> {
    static HAS_ASKED: AtomicBool = AtomicBool::new(false);
    // std registers a destructor, which would run at the thread's exit even if we were gone.
    if !HAS_ASKED.swap(true, Relaxed) {
        system::stay_loaded();
    }
    let thread = panic::catch_unwind(thread::current).ok()?;
    NAME.set(ThreadName::new(thread.name()));
    // SAFETY: The copy is never used, or dropped.
    HANDLE.with(|copy| unsafe {
        copy.as_ptr()
            .write_volatile(MaybeUninit::new(ptr::read(&thread)))
    });
    Some(thread.id())
}

thread_local! {
    /// A copy, because std can no longer be asked when a thread is about to end.
    static NAME: Cell<ThreadName> = const { Cell::new(ThreadName::NONE) };
    /// For leak checkers. std never frees the main thread's handle, and keeps no pointer to its start.
    static HANDLE: Cell<MaybeUninit<Thread>> = const { Cell::new(MaybeUninit::uninit()) };
}

/// The calling thread's name, as [`thread_id`] found it.
pub(crate) fn thread_name() -> ThreadName {
    NAME.get()
}

/// A small number that no other copy of the crate in this process has had or will have.
///
/// It is that of a thread-local key, which the system hands out to all libraries alike, and which
/// is never given back.
pub(crate) fn copy_number() -> u32 {
    static KEY: LazyKey = LazyKey::new();
    KEY.get()
}

/// A thread-local key of the system's, created at first need.
struct LazyKey(AtomicU32);

impl LazyKey {
    const NONE: u32 = u32::MAX;

    const fn new() -> Self {
        Self(AtomicU32::new(Self::NONE))
    }

    #[inline]
    fn peek(&self) -> Option<u32> {
        // Acquire: pairs with the swap in `create`.
        Some(self.0.load(Acquire)).filter(|&key| key != Self::NONE)
    }

    #[inline]
    fn get(&self) -> u32 {
        self.peek().unwrap_or_else(|| self.create())
    }

    #[cold]
    fn create(&self) -> u32 {
        let key = system::create_key();
        // AcqRel: pairs with the load in `peek`, and with a rival's swap.
        let Err(earlier) = self.0.compare_exchange(Self::NONE, key, AcqRel, Acquire) else {
            return key;
        };
        // SAFETY: The key is ours, and nothing has used it.
        unsafe { system::delete_key(key) };
        earlier
    }
}

/// Copies `blank` to memory that is never freed, and so outlives this copy of the crate.
///
/// # Safety
///
/// `blank` must never change, own nothing, and be aligned to at most 4,096 bytes.
pub(crate) unsafe fn immortal_copy<T>(blank: &'static T) -> &'static T {
    let layout = Layout::new::<T>();
    let copy = system::allocate(layout).cast::<T>().as_ptr();
    // SAFETY: The memory is new and fits a `T`, and the caller vouches for a bitwise copy.
    unsafe {
        ptr::copy_nonoverlapping(blank, copy, 1);
        &*copy
    }
}
