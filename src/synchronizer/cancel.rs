//! Cancellation, the counterpart of Java's interruption.

use std::fmt;
use std::sync::atomic::Ordering::{Acquire, Release};

use super::queue::Queue;
use crate::platform::Parker;
use crate::platform::shim::AtomicBool;

/// Ends every wait that names it through [`Wait::cancel_on`](crate::Wait::cancel_on), on any lock.
///
/// A token stays cancelled, and holds no memory for waits that have ended.
pub struct CancelToken {
    is_cancelled: AtomicBool,
    /// A waiter joins and then reads the flag; `cancel` sets the flag and then posts. Both update
    /// the queue's word, so the later one sees the other.
    listeners: Queue,
}

impl CancelToken {
    /// Creates a token that is not cancelled.
    pub const fn new() -> Self {
        Self {
            is_cancelled: AtomicBool::new(false),
            listeners: Queue::new(),
        }
    }

    /// Wakes every thread that waits with this token, and fails all later calls that name it.
    pub fn cancel(&self) {
        // Release: pairs with the load in `is_cancelled`.
        self.is_cancelled.store(true, Release);
        self.listeners.cancel_all();
    }

    /// Returns whether the token is cancelled. If so, what the canceller did before is visible.
    #[inline]
    pub fn is_cancelled(&self) -> bool {
        // Acquire: pairs with the store in `cancel`.
        self.is_cancelled.load(Acquire)
    }

    pub(super) fn watch<T>(&self, parker: &Parker, body: impl FnOnce() -> T) -> T {
        self.listeners.listen(parker, body)
    }
}

impl Default for CancelToken {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for CancelToken {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("CancelToken")
            .field("is_cancelled", &self.is_cancelled())
            .finish()
    }
}
