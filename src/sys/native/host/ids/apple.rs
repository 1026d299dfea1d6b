//! The ids and names of threads on Apple's systems. `mod.rs` says what each item is for.
//!
//! The id that a debugger shows takes 64 bits, so a lock records the thread's Mach port. The C library
//! checks each thread that it is asked about against its list of living ones.

use std::ffi::CStr;

use crate::sys::ThreadName;

const NAME_BYTES: usize = 63;

pub(crate) type SystemName = ThreadName<NAME_BYTES>;

pub(crate) const ID_STRIDE: u32 = 256;

pub(crate) fn thread_id() -> u32 {
    // SAFETY: The thread is alive.
    unsafe { libc::pthread_mach_thread_np(libc::pthread_self()) }
}

fn thread_at(port: u32) -> Option<libc::pthread_t> {
    // SAFETY: The call only looks the number up.
    Some(unsafe { libc::pthread_from_mach_thread_np(port) }).filter(|&thread| thread != 0)
}

/// A thread that has ended goes by its port.
pub(crate) fn shown_id(port: u32) -> u64 {
    let mut id = port.into();
    if let Some(thread) = thread_at(port) {
        // SAFETY: `id` is writable.
        unsafe { libc::pthread_threadid_np(thread, &mut id) };
    }
    id
}

pub(crate) fn thread_name(port: u32) -> SystemName {
    let mut name = [0_u8; NAME_BYTES + 1];
    if let Some(thread) = thread_at(port) {
        // SAFETY: The name has the room that the call is told of.
        unsafe { libc::pthread_getname_np(thread, name.as_mut_ptr().cast(), name.len()) };
    }
    let name = CStr::from_bytes_until_nul(&name).map(CStr::to_bytes);
    SystemName::new(name.ok().filter(|name| !name.is_empty()))
}
