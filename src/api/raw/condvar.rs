//! The condition variable, which like parking_lot's serves one mutex at a time.

use std::fmt;
use std::ptr;
use std::sync::atomic::Ordering::Relaxed;

use super::mutex::Mutex;
use crate::locks::{Tenure, TenureMarker};
use crate::synchronizer::{Comeback, Condition, Wait};
use crate::sys::panic_ban;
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
    pub unsafe fn wait<M: TenureMarker>(&self, mutex: &Mutex<M>, wait: Wait<'_>) -> bool {
        let prepared = mutex.0.prepare_wait(Mutex::<M>::TYPE);
        let address = ptr::from_ref(mutex).addr();
        if self.mutex.load(Relaxed) != address {
            assert!(
                !self.condition.has_waiters(),
                "attempted to use a condition variable with more than one mutex"
            );
            self.mutex.store(address, Relaxed);
        }
        let suspension = self.condition.suspension(Comeback::AsArrival, &wait);
        // A thread that was handed the hold takes it back as its own.
        panic_ban::impose_if(M::TENURE != Tenure::Thread && !mutex.0.is_held_by_caller());
        mutex.0.suspend(prepared, &suspension, None, 0).timed_out()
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
