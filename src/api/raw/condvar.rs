//! The condition variable, which like parking_lot's serves one mutex at a time.

use std::fmt;
use std::ptr;
use std::sync::atomic::Ordering::Relaxed;

use super::mutex::Mutex;
use crate::diagnostics::deadlock::TypeName;
use crate::synchronizer::{Comeback, Condition, Wait};
use crate::sys::shim::AtomicUsize;

pub struct Condvar {
    condition: Condition,
    /// The address of the last waiter's mutex. In a correct program, that mutex orders its uses.
    mutex: AtomicUsize,
}

impl Condvar {
    #[allow(clippy::new_without_default, reason = "only constants are made of it")]
    pub const fn new() -> Self {
        Self {
            condition: Condition::new(),
            mutex: AtomicUsize::new(0),
        }
    }

    /// Returns whether the time ran out.
    ///
    /// # Panics
    ///
    /// If another thread waits with another mutex. The caller's has not been released then.
    #[track_caller]
    pub unsafe fn wait(&self, mutex: &Mutex, wait: Wait<'_>) -> bool {
        let address = ptr::from_ref(mutex).addr();
        if self.mutex.load(Relaxed) != address {
            assert!(
                !self.condition.has_waiters(),
                "attempted to use a condition variable with more than one mutex"
            );
            self.mutex.store(address, Relaxed);
        }
        let suspension = self.condition.suspension(Comeback::AsArrival, &wait);
        (mutex.0.suspend(&suspension, TypeName::of::<Mutex>())).timed_out()
    }

    /// Returns whether there was a thread to notify.
    #[inline]
    pub fn notify_one(&self) -> bool {
        self.condition.notify(1) == 1
    }

    /// Returns how many threads were notified.
    #[inline]
    pub fn notify_all(&self) -> usize {
        self.condition.notify(usize::MAX)
    }
}

impl fmt::Debug for Condvar {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.condition.fmt(f)
    }
}
