//! Giving up the core to a thread that the caller waits for.
//!
//! With more threads than cores, a yield lets a waiter that has been called run, which undoes the
//! convoy behind it. But beside a busy thread that has nothing to do with the lock, a yield gives a
//! whole time slice away. A thread that has lost one therefore takes the shortest sleep instead for
//! a while. That frees the core too, and the scheduler favours a thread that wakes.

use std::cell::Cell;
use std::time::Duration;

use crate::sys::shim::{self, AtomicU32, Instant, futex};

/// How often one call gives up its core.
const YIELDS: u8 = if shim::SPINS { 8 } else { 0 };

/// A yield that lasts this long has lost a time slice.
const TIME_SLICE: Duration = Duration::from_micros(500);

/// A lost time slice keeps the thread from yielding for this many times as long.
const PENALTY: u32 = 256;

thread_local! {
    static NO_YIELDS_UNTIL: Cell<Option<Instant>> = const { Cell::new(None) };
}

/// How often one call may still give up its core.
pub(crate) struct Yields(u8);

impl Yields {
    pub(crate) fn new() -> Self {
        Self(YIELDS)
    }

    /// Lets another thread run, and returns `false` instead if the call has done so often enough.
    pub(crate) fn give_up_core(&mut self) -> bool {
        if self.0 == 0 {
            return false;
        }
        self.0 -= 1;
        let start = shim::now();
        if NO_YIELDS_UNTIL.get().is_some_and(|end| start < end) {
            futex::wait(&AtomicU32::new(0), 0, Some(Duration::from_micros(1)));
        } else {
            shim::yield_now();
            let lost = shim::now().saturating_duration_since(start);
            if lost >= TIME_SLICE {
                NO_YIELDS_UNTIL.set(start.checked_add(lost.saturating_mul(PENALTY)));
            }
        }
        true
    }
}
