//! Helpers that the test binaries share, through `#[path]` where they must.

#![allow(dead_code, unused_imports, reason = "each binary uses its own part")]

mod child;
mod deadlocks;
mod panics;
mod patience;
mod setup;
mod threads;

pub use child::{in_child, this_test};
pub use deadlocks::forbid_deadlocks;
pub use panics::{Panic, panic_of, silently};
pub use patience::{PATIENCE, eventually, watchdog, watchdog_for};
pub use setup::{POLICIES, Setup, each_policy, each_setup, each_setup_of};
pub use threads::{Id, identified};
