//! A model's process has no signals and one copy of the crate.

use std::thread::ThreadId;

pub(crate) use super::thread::thread_number as thread_id;
pub(crate) use super::thread_local as lasting_local;
use crate::sys::ThreadName;

pub(crate) const ADDRESS_BITS: u32 = 49;
pub(crate) const ID_STRIDE: u32 = 1;

pub(crate) type SystemName = ThreadName<0>;

pub(crate) fn shown_id(id: u32) -> u64 {
    id.into()
}

pub(crate) fn thread_name(_id: u32) -> SystemName {
    SystemName::NONE
}

pub(crate) fn std_thread() -> Option<(ThreadId, ThreadName)> {
    None
}

/// Every execution must draw the same serials.
pub(crate) fn serial_seed() -> u64 {
    0
}

/// A model has no environment.
pub(crate) fn with_variable<T>(_name: &str, read: impl FnOnce(&[u8]) -> T) -> T {
    read(&[])
}

/// Each execution would print the same reports again, so a model's go nowhere.
pub(crate) fn write_to_stderr(_bytes: &[u8]) {}

/// A model never forks.
#[derive(Clone, Copy)]
pub(crate) struct ForkEpoch;

impl ForkEpoch {
    pub(crate) fn current() -> Self {
        Self
    }

    pub(crate) fn has_ended(self) -> bool {
        false
    }
}

pub(crate) struct Survivor {
    pub(crate) word: u32,
    pub(crate) new_id: u32,
}

pub(crate) fn fork_survivor() -> Option<Survivor> {
    None
}

pub(crate) fn run_at_exit(_: extern "C" fn()) {}

/// Only the environment asks for a thread.
pub(crate) fn spawn(_: fn()) {}

std::thread_local! {
    /// All the threads of a model run on the thread of its test.
    pub(super) static WANTS_STACKS: std::cell::Cell<bool> = const { std::cell::Cell::new(false) };
}

pub(crate) fn capture_stack() -> Option<std::backtrace::Backtrace> {
    WANTS_STACKS.get().then(std::backtrace::Backtrace::disabled)
}
