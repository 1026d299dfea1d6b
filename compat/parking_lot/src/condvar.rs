//! parking_lot's condition variable, for which `lock_api` 0.4 has no trait.

use std::fmt;
use std::time::{Duration, Instant};

use aqs::{__raw as raw, Wait};

use crate::MutexGuard;

/// A condition variable for [`Mutex`](crate::Mutex). Waiters are notified in arrival order and
/// never wake spuriously.
///
/// # Panics
///
/// Each wait panics if another thread is waiting with another mutex.
///
/// ```
/// use aqs_parking_lot::{Condvar, Mutex};
///
/// let (ready, changed) = (Mutex::new(false), Condvar::new());
/// std::thread::scope(|scope| {
///     scope.spawn(|| {
///         *ready.lock() = true;
///         changed.notify_one();
///     });
///     changed.wait_while(&mut ready.lock(), |ready| !*ready);
/// });
/// ```
pub struct Condvar(raw::Condvar);

/// Whether a timed wait on a [`Condvar`] ran out of time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct WaitTimeoutResult(bool);

impl WaitTimeoutResult {
    /// Returns whether the time ran out.
    #[inline]
    pub fn timed_out(self) -> bool {
        self.0
    }
}

impl Condvar {
    /// Creates a condition variable with no waiters.
    #[inline]
    pub const fn new() -> Self {
        Self(raw::Condvar::new())
    }

    /// Notifies the longest-waiting thread, and returns whether there was one.
    #[inline]
    pub fn notify_one(&self) -> bool {
        self.0.notify_one()
    }

    /// Notifies every waiting thread, and returns how many there were.
    #[inline]
    pub fn notify_all(&self) -> usize {
        self.0.notify_all()
    }

    /// Releases the mutex, waits until notified, and locks again.
    #[track_caller]
    pub fn wait<T: ?Sized>(&self, guard: &mut MutexGuard<'_, T>) {
        self.wait_with(guard, Wait::forever());
    }

    /// Waits until notified, or until `deadline`. Taking the mutex back is not limited by it.
    #[track_caller]
    pub fn wait_until<T: ?Sized>(
        &self,
        guard: &mut MutexGuard<'_, T>,
        deadline: Instant,
    ) -> WaitTimeoutResult {
        self.wait_with(guard, Wait::until(deadline))
    }

    /// Waits until notified, for at most `timeout`. Taking the mutex back is not limited by it.
    #[track_caller]
    pub fn wait_for<T: ?Sized>(
        &self,
        guard: &mut MutexGuard<'_, T>,
        timeout: Duration,
    ) -> WaitTimeoutResult {
        self.wait_with(guard, Wait::timeout(timeout))
    }

    /// Waits for as long as `condition` holds, testing it now and after each notification.
    #[track_caller]
    pub fn wait_while<T, F>(&self, guard: &mut MutexGuard<'_, T>, condition: F)
    where
        T: ?Sized,
        F: FnMut(&mut T) -> bool,
    {
        self.wait_while_with(guard, condition, Wait::forever());
    }

    /// Waits for as long as `condition` holds, or until `deadline`.
    #[track_caller]
    pub fn wait_while_until<T, F>(
        &self,
        guard: &mut MutexGuard<'_, T>,
        condition: F,
        deadline: Instant,
    ) -> WaitTimeoutResult
    where
        T: ?Sized,
        F: FnMut(&mut T) -> bool,
    {
        self.wait_while_with(guard, condition, Wait::until(deadline))
    }

    /// Waits for as long as `condition` holds, for at most `timeout` in all.
    #[track_caller]
    pub fn wait_while_for<T, F>(
        &self,
        guard: &mut MutexGuard<'_, T>,
        condition: F,
        timeout: Duration,
    ) -> WaitTimeoutResult
    where
        T: ?Sized,
        F: FnMut(&mut T) -> bool,
    {
        let wait = (Instant::now().checked_add(timeout)).map_or(Wait::forever(), Wait::until);
        self.wait_while_with(guard, condition, wait)
    }

    #[track_caller]
    fn wait_with<T: ?Sized>(
        &self,
        guard: &mut MutexGuard<'_, T>,
        wait: Wait<'_>,
    ) -> WaitTimeoutResult {
        crate::before_wait();
        // SAFETY: The guard stands for the hold, which is back before its exclusive borrow ends.
        WaitTimeoutResult(unsafe { self.0.wait(&MutexGuard::mutex(guard).raw().0, wait) })
    }

    /// As in parking_lot 0.12, `condition` is not tested again once the time has run out.
    #[track_caller]
    fn wait_while_with<T: ?Sized>(
        &self,
        guard: &mut MutexGuard<'_, T>,
        mut condition: impl FnMut(&mut T) -> bool,
        wait: Wait<'_>,
    ) -> WaitTimeoutResult {
        while condition(guard) {
            if self.wait_with(guard, wait).timed_out() {
                return WaitTimeoutResult(true);
            }
        }
        WaitTimeoutResult(false)
    }
}

impl Default for Condvar {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for Condvar {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad("Condvar { .. }")
    }
}
