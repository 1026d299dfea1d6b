//! A system of which nothing is known. It is taken to have no signals and one copy of the crate.

use std::alloc::{GlobalAlloc, Layout, System};

pub(crate) fn may_be_in_signal_handler() -> bool {
    false
}

pub(super) fn stay_loaded() {}

pub(super) fn create_key() -> u32 {
    0
}

pub(super) unsafe fn delete_key(_: u32) {}

pub(super) fn allocate(layout: Layout) -> *mut u8 {
    assert!(layout.size() > 0);
    // SAFETY: The layout is not empty.
    unsafe { System.alloc(layout) }
}
