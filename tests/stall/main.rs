//! A thread that loses its core while it has no hold keeps nobody waiting.
//!
//! A test stalls a thread in a signal handler and leaves it there until the others have finished,
//! so a slow machine can delay a test but not fail it. Wake-ups are counted by the kernel.

// The portable parker and the stand-in for 64-bit atomics take locks of their own.
#![cfg(all(
    target_os = "linux",
    target_has_atomic = "64",
    not(aqs_portable_parker)
))]

#[path = "../support/mod.rs"]
mod support;

mod harness;

mod bystanders;
mod first_waiter;
mod fork;
mod groups;
mod random;
mod stack;
mod wakeups;
