//! A count-down latch. It uses only what any user of the crate can.

#![forbid(unsafe_code)]

use std::fmt;

use crate::rules::{Attempt, Released, Rules, State, Verdict};
use crate::{AcquireError, NotHeld, Synchronizer, Wait, Waiter};

/// The state is what remains of the count.
struct Countdown;

impl Rules for Countdown {
    #[inline]
    fn try_acquire_shared(&self, attempt: &Attempt<'_>, _: u32) -> Verdict {
        match attempt.state().get() {
            0 => Verdict::Granted,
            _ => Verdict::Blocked,
        }
    }

    fn try_release_shared(&self, state: &State, _: u32) -> Result<Released, NotHeld> {
        Ok(match state.update(|count| count.checked_sub(1)) {
            Some(1) => Released::Available,
            _ => Released::StillHeld,
        })
    }

    #[inline]
    fn admits_shared_together(&self) -> bool {
        true
    }
}

/// A gate that opens for good once it has been counted down to zero.
///
/// What a thread does before it counts down is visible to every thread that the latch lets through.
///
/// ```
/// let started = aqs::CountDownLatch::new(3);
///
/// std::thread::scope(|scope| {
///     for _ in 0..3 {
///         scope.spawn(|| started.count_down());
///     }
///     started.wait();
///     assert_eq!(started.count(), 0);
/// });
/// ```
pub struct CountDownLatch {
    sync: Synchronizer<Countdown>,
}

impl CountDownLatch {
    /// Creates a latch that opens after `count` calls to [`count_down`](Self::count_down).
    pub const fn new(count: u32) -> Self {
        Self {
            sync: Synchronizer::new(Countdown, count),
        }
    }

    /// Lowers the count by one, unless it is zero already.
    pub fn count_down(&self) {
        (self.sync.release_shared(1)).expect("any thread may count down");
    }

    /// Blocks until the count is zero.
    pub fn wait(&self) {
        (self.wait_with(Wait::forever())).expect("a wait with no limit cannot fail");
    }

    /// Blocks until the count is zero, as `wait` allows.
    ///
    /// # Errors
    ///
    /// `TimedOut` or `Cancelled`.
    pub fn wait_with(&self, wait: Wait<'_>) -> Result<(), AcquireError> {
        self.sync.acquire_shared(1, wait)
    }

    /// Returns the count at this moment.
    pub fn count(&self) -> u32 {
        self.sync.state()
    }

    /// Lists the waiting threads, longest-waiting first.
    pub fn waiters(&self) -> Vec<Waiter> {
        self.sync.waiters()
    }
}

impl fmt::Debug for CountDownLatch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("CountDownLatch")
            .field("count", &self.count())
            .finish_non_exhaustive()
    }
}
