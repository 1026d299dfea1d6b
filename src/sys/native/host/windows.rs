//! Windows, which has no signals, and runs no destructor of a library that is gone.

pub(super) use crate::sys::shim::allocate;
use windows_sys::Win32::System::Threading::{
    GetCurrentThreadId, TLS_OUT_OF_INDEXES, TlsAlloc, TlsFree,
};

pub(crate) fn may_be_in_signal_handler() -> bool {
    false
}

pub(crate) fn os_thread_id() -> Option<u64> {
    // SAFETY: It has no preconditions.
    Some(unsafe { GetCurrentThreadId() }.into())
}

pub(super) fn stay_loaded() {}

pub(super) fn create_key() -> u32 {
    // SAFETY: It has no preconditions.
    let key = unsafe { TlsAlloc() };
    assert_ne!(key, TLS_OUT_OF_INDEXES, "out of thread-local keys");
    key
}

/// # Safety
///
/// `key` must come from [`create_key`], and not be used again.
pub(super) unsafe fn delete_key(key: u32) {
    // SAFETY: The caller vouches for the key.
    unsafe { TlsFree(key) };
}
