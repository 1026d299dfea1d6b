//! Conditions. A notification moves a waiter to its lock's queue. `Condition`'s waiters
//! take the lock back in that order. `Condvar`'s first compete with arrivals, unless the mutex is
//! fair. `Engine::await_condition` has the waiter's side.

use std::fmt;

use super::engine::Comeback;
use super::wait::{Wait, WaitOutcome};
use super::waitable::{Suspension, Waitable};
use crate::queue::{Listeners, Waiter};
use crate::sys::OsThread;

/// A condition variable for this crate's mutexes and write locks, and for any
/// [`Synchronizer`](super::Synchronizer).
///
/// Waiting gives up all of the caller's holds and returns with the same counts, also after a
/// timeout or cancellation. Waiters are notified in arrival order and never wake spuriously. One
/// that is notified as it times out or is cancelled reports the notification, so none is lost.
///
/// # Errors
///
/// Each wait takes a [`Waitable`] and gives it back. With the guard of a [`Mutex`](crate::Mutex) or
/// an [`RwLock`](crate::RwLock) the only error is poisoning, as with std's `Condvar`. With the
/// others, it is a [`WaitError`](crate::WaitError) if the caller is not the writer, or if a
/// reference into the data would outlive the release.
///
/// ```
/// use aqs::{Condition, RwLock};
///
/// let ready = RwLock::new(false);
/// let changed = Condition::new();
///
/// std::thread::scope(|scope| {
///     scope.spawn(|| {
///         *ready.write().unwrap() = true;
///         changed.notify_all();
///     });
///     let guard = changed.wait_while(ready.write().unwrap(), |ready| !*ready).unwrap();
///     assert!(*guard);
/// });
/// ```
pub struct Condition {
    listeners: Listeners,
}

impl Condition {
    /// Creates a condition with no waiters.
    pub const fn new() -> Self {
        Self {
            listeners: Listeners::new(),
        }
    }

    /// Waits until notified.
    #[track_caller]
    pub fn wait<G: Waitable>(&self, guard: G) -> G::Result<G> {
        (self.suspension(Comeback::InOrder, Wait::FOREVER)).once(guard, |guard, _| guard)
    }

    /// Waits until notified, or until `wait` ends. Taking the lock back is not limited by `wait`.
    #[track_caller]
    pub fn wait_with<G: Waitable>(&self, guard: G, wait: Wait<'_>) -> G::Result<(G, WaitOutcome)> {
        (self.suspension(Comeback::InOrder, &wait)).once(guard, |guard, outcome| (guard, outcome))
    }

    /// Waits for as long as `predicate` holds, testing it now and after each notification.
    #[track_caller]
    pub fn wait_while<G: Waitable>(
        &self,
        guard: G,
        predicate: impl FnMut(&mut G::Data) -> bool,
    ) -> G::Result<G> {
        let suspension = self.suspension(Comeback::InOrder, Wait::FOREVER);
        suspension.repeat_while(guard, predicate, |guard, _| guard)
    }

    /// Waits for as long as `predicate` holds, or until `wait` ends. A timeout covers all rounds.
    #[track_caller]
    pub fn wait_while_with<G: Waitable>(
        &self,
        guard: G,
        wait: Wait<'_>,
        predicate: impl FnMut(&mut G::Data) -> bool,
    ) -> G::Result<(G, WaitOutcome)> {
        let suspension = self.suspension(Comeback::InOrder, &wait);
        suspension.repeat_while(guard, predicate, |guard, outcome| (guard, outcome))
    }

    /// Notifies the longest-waiting thread, if any. The caller need not hold the lock.
    #[inline]
    pub fn notify_one(&self) {
        self.notify(1);
    }

    /// Notifies every waiting thread. The caller need not hold the lock.
    #[inline]
    pub fn notify_all(&self) {
        self.notify(usize::MAX);
    }

    /// Notifies up to `limit` threads, and returns how many there were.
    #[inline]
    pub(crate) fn notify(&self, limit: usize) -> usize {
        self.listeners.notify(limit)
    }

    /// Lists the threads that have yet to be notified, longest-waiting first.
    pub fn waiters(&self) -> Vec<OsThread> {
        let waiters = self.listeners.waiters();
        waiters.iter().map(Waiter::thread).collect()
    }

    /// Whether [`waiters`](Self::waiters) would list any. This does not allocate.
    pub(crate) fn has_waiters(&self) -> bool {
        self.listeners.has_waiters()
    }

    /// Describes a wait on this condition.
    pub(crate) fn suspension<'a>(&'a self, comeback: Comeback, wait: &Wait<'a>) -> Suspension<'a> {
        Suspension {
            condition: &self.listeners,
            comeback,
            wait: *wait,
        }
    }
}

impl Default for Condition {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for Condition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Condition")
            .field("waiters", &self.waiters())
            .finish()
    }
}
