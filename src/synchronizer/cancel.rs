//! Cancellation, the counterpart of Java's interruption.

use std::fmt;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Release};

use crate::queue::{ConditionWaiter, Listener, Listeners, Place};
use crate::sys::shim::AtomicBool;

/// Ends every wait that names it through [`Wait::cancel_on`](crate::Wait::cancel_on), on any lock.
///
/// A token stays cancelled, and holds no memory for waits that have ended.
pub struct CancelToken {
    /// A waiter listens and then touches the flag; `cancel` sets it and then walks the listeners.
    /// Both change the flag, so the later one sees the other.
    is_cancelled: AtomicBool,
    listeners: Listeners,
}

impl CancelToken {
    /// Creates a token that is not cancelled.
    pub const fn new() -> Self {
        Self {
            is_cancelled: AtomicBool::new(false),
            listeners: Listeners::new(),
        }
    }

    /// Wakes every thread that waits with this token, and fails all later calls that name it.
    pub fn cancel(&self) {
        // AcqRel: pairs with the `fetch_or` in `announce`, and with the load in `is_cancelled`.
        self.is_cancelled.swap(true, AcqRel);
        self.listeners.interrupt_all();
    }

    /// Returns whether the token is cancelled. If so, what the canceller did before is visible.
    #[inline]
    pub fn is_cancelled(&self) -> bool {
        // Acquire: pairs with the swap in `cancel`.
        self.is_cancelled.load(Acquire)
    }

    /// Has a cancellation wake the waiter at `place`, which must check the token before it parks.
    pub(super) fn listen_from(&self, place: &Place<'_>) -> Listener<'_> {
        self.announce(self.listeners.listen_from(place))
    }

    /// The same for a thread that waits on a condition.
    pub(super) fn listen_beside(&self, waiter: &ConditionWaiter<'_>) -> Listener<'_> {
        self.announce(waiter.listen_to(&self.listeners))
    }

    fn announce<'a>(&self, listener: Listener<'a>) -> Listener<'a> {
        // Release: pairs with the swap in `cancel`.
        self.is_cancelled.fetch_or(false, Release);
        listener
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
