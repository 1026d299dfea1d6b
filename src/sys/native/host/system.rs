//! Miri, or a system of which nothing is known. It is taken to have no signals and one copy of the crate.

pub(super) use crate::sys::shim::allocate;

pub(crate) fn may_be_in_signal_handler() -> bool {
    false
}

pub(super) fn stay_loaded() {}

pub(super) fn create_key() -> u32 {
    0
}

pub(super) unsafe fn delete_key(_: u32) {}

pub(crate) fn os_thread_id() -> Option<u64> {
    None
}
