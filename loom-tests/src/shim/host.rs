//! A model's process has no signals and one copy of the crate.

use std::thread::ThreadId;

pub(crate) use super::thread_local as lasting_local;
use crate::sys::ThreadName;

pub(crate) const ADDRESS_BITS: u32 = 49;

pub(crate) fn thread_id() -> Option<ThreadId> {
    Some(super::thread::thread_id())
}

pub(crate) fn thread_name() -> ThreadName {
    ThreadName::new(None)
}

/// A model has no environment.
pub(crate) fn with_variable<T>(_name: &std::ffi::CStr, read: impl FnOnce(&[u8]) -> T) -> T {
    read(&[])
}

/// Each execution would print the same reports again, so a model's go nowhere.
pub(crate) fn write_to_stderr(_bytes: &[u8]) {}

/// A model never forks.
#[derive(Clone, Copy)]
pub(crate) struct ForkEpoch;

impl ForkEpoch {
    pub(crate) fn watch() {}

    pub(crate) fn current() -> Self {
        Self
    }

    pub(crate) fn has_ended(self) -> bool {
        false
    }
}

pub(crate) fn copy_number() -> u32 {
    0
}

pub(crate) fn may_be_in_signal_handler() -> bool {
    false
}

/// A static starts every execution afresh, so it can be its own copy.
pub(crate) unsafe fn immortal_copy<T>(blank: &'static T) -> &'static T {
    blank
}

pub(crate) fn os_thread_id() -> Option<u64> {
    None
}

pub(crate) fn run_at_exit(_: extern "C" fn()) {}

std::thread_local! {
    /// All the threads of a model run on the thread of its test.
    pub(super) static WANTS_STACKS: std::cell::Cell<bool> = const { std::cell::Cell::new(false) };
}

pub(crate) fn capture_stack() -> Option<std::backtrace::Backtrace> {
    WANTS_STACKS.get().then(std::backtrace::Backtrace::disabled)
}
