//! Threads that a test can stall and watch.

mod actor;
mod allocator;
mod brake;
mod kernel;

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use aqs::{Policy, Wait};

pub use actor::{Actor, Looper};
pub use brake::{Brake, Stall};
pub use kernel::{counting_sleeps, keep_to_one_core, never_preempt_on_waking};

pub const FOREVER: Wait<'static> = Wait::forever();
/// A timeout that no test reaches.
pub const AN_HOUR: Wait<'static> = Wait::timeout(Duration::from_secs(3600));
/// A timeout that is just long enough to queue.
pub const A_MOMENT: Wait<'static> = Wait::timeout(Duration::from_micros(30));

/// The policies that promise no order, so that nobody may wait for a stalled waiter.
pub const UNORDERED: &[Policy] = &[Policy::NonFair, Policy::ShardedReads];

/// Keeps the other tests from running. They would add sleeps to a count, and threads to a `fork`.
pub fn alone() -> MutexGuard<'static, ()> {
    static TURN: Mutex<()> = Mutex::new(());
    let turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);
    // A wait that has outlasted the delay takes the diagnostics' mutex, which a stalled thread may have.
    crate::support::forbid_deadlocks(false);
    turn
}

/// Shares `value` with threads that a failing test could never join.
pub fn leak<T>(value: T) -> &'static T {
    Box::leak(Box::new(value))
}
