//! Conditions. A notification moves a waiter to its lock's queue without waking it, so waiters
//! reach the lock in the order they were notified.

use std::fmt;
use std::thread::ThreadId;

use super::monitor::{self, Monitor};
use super::poll::Plan;
use super::queue::{Comeback, Lease, Listener, Listeners, Notification, Place};
use super::{Approach, Attempt, Claim, Engine, NotHeld, Rules, Wait, Waitable, Waiter};

/// How a wait on a [`Condition`] ended. The lock is held again in every case.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum WaitOutcome {
    /// The waiter was notified or, in the `wait_while` forms, the predicate no longer holds.
    Notified,
    /// The time ran out first.
    TimedOut,
    /// The token was cancelled first.
    Cancelled,
}

impl WaitOutcome {
    /// Returns whether the time ran out, as std's `WaitTimeoutResult` does.
    pub fn timed_out(self) -> bool {
        self == Self::TimedOut
    }
}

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
    comeback: Comeback,
}

impl Condition {
    /// Creates a condition with no waiters.
    pub const fn new() -> Self {
        Self {
            listeners: Listeners::new(),
            comeback: Comeback::Queued,
        }
    }

    /// Creates one whose waiters compete for a non-fair lock as arrivals do, and as std's do.
    pub(crate) const fn unordered() -> Self {
        Self {
            listeners: Listeners::new(),
            comeback: Comeback::Arriving,
        }
    }

    /// Waits until notified.
    #[track_caller]
    pub fn wait<G: Waitable>(&self, mut guard: G) -> G::Result<G> {
        let outcome = G::suspend(&mut guard, self, Wait::FOREVER);
        G::conclude(guard, outcome, |guard, _| guard)
    }

    /// Waits until notified, or until `wait` ends. Taking the lock back is not limited by `wait`.
    #[track_caller]
    pub fn wait_with<G: Waitable>(
        &self,
        mut guard: G,
        wait: Wait<'_>,
    ) -> G::Result<(G, WaitOutcome)> {
        let outcome = G::suspend(&mut guard, self, &wait);
        G::conclude(guard, outcome, |guard, outcome| (guard, outcome))
    }

    /// Waits for as long as `predicate` holds, testing it now and after each notification.
    #[track_caller]
    pub fn wait_while<G: Waitable>(
        &self,
        mut guard: G,
        predicate: impl FnMut(&mut G::Data) -> bool,
    ) -> G::Result<G> {
        let outcome = self.suspend_while(&mut guard, Wait::forever(), predicate);
        G::conclude(guard, outcome, |guard, _| guard)
    }

    /// Waits for as long as `predicate` holds, or until `wait` ends. A timeout covers all rounds.
    #[track_caller]
    pub fn wait_while_with<G: Waitable>(
        &self,
        mut guard: G,
        wait: Wait<'_>,
        predicate: impl FnMut(&mut G::Data) -> bool,
    ) -> G::Result<(G, WaitOutcome)> {
        let outcome = self.suspend_while(&mut guard, wait, predicate);
        G::conclude(guard, outcome, |guard, outcome| (guard, outcome))
    }

    /// Notifies the longest-waiting thread, if any. The caller need not hold the lock.
    pub fn notify_one(&self) {
        self.notify(1);
    }

    /// Notifies every waiting thread. The caller need not hold the lock.
    pub fn notify_all(&self) {
        self.notify(usize::MAX);
    }

    /// Notifies up to `limit` threads, and returns how many there were.
    pub(crate) fn notify(&self, limit: usize) -> usize {
        self.listeners.notify(limit)
    }

    /// Lists the threads that have yet to be notified, longest-waiting first.
    pub fn waiters(&self) -> Vec<ThreadId> {
        let waiters = self.listeners.waiters();
        waiters.iter().map(Waiter::thread).collect()
    }

    #[track_caller]
    fn suspend_while<G: Waitable>(
        &self,
        guard: &mut G,
        mut wait: Wait<'_>,
        mut predicate: impl FnMut(&mut G::Data) -> bool,
    ) -> Result<WaitOutcome, G::Error> {
        let mut outcome = WaitOutcome::Notified;
        while G::test(guard, &mut predicate)? {
            if outcome != WaitOutcome::Notified {
                return Ok(outcome);
            }
            wait = wait.start();
            outcome = G::suspend(guard, self, &wait)?;
        }
        Ok(WaitOutcome::Notified)
    }

    /// Releases all that the caller holds of `engine`, waits, and queues as `claim` to take it back.
    pub(crate) fn suspend<R: Rules>(
        &self,
        engine: &Engine,
        rules: &R,
        claim: Claim,
        approach: Approach,
        wait: &Wait<'_>,
        monitor: &mut dyn Monitor,
    ) -> Result<WaitOutcome, NotHeld> {
        let holds = rules.exclusive_holds(engine.state()).ok_or(NotHeld)?;
        if wait.check_cancelled().is_err() {
            return Ok(WaitOutcome::Cancelled);
        }
        let plan = Plan::choose();
        let comeback = match approach {
            Approach::Linger => self.comeback,
            _ => Comeback::Queued,
        };
        let place = engine.place(claim);
        // Listening starts before the release, so whoever takes the lock next finds us.
        let listener = self.listeners.listen(&place, comeback);
        if !matches!(plan, Plan::Poll(_)) {
            listener.heed_writers();
        }
        let released = rules.try_release_exclusive(engine.state(), holds)?;
        engine.after_release(|| released);
        sleep(plan, &place, &listener, wait, monitor);
        let notification = listener.leave();
        let is_queued = place.confirm_transfer();
        let outcome = match notification {
            Notification::Received => WaitOutcome::Notified,
            Notification::Missed if wait.check_cancelled().is_err() => WaitOutcome::Cancelled,
            Notification::Missed => WaitOutcome::TimedOut,
        };
        let rule = |attempt: &Attempt<'_>| rules.try_acquire_exclusive(attempt, holds);
        let restored = if is_queued {
            engine.wait_in_queue(place, Lease::Long, Wait::FOREVER, monitor, &rule)
        } else if comeback == Comeback::Arriving {
            place.stay_out();
            engine.come_back(claim, approach, monitor, &rule)
        } else {
            // A notifier may yet move the old node, or have stalled doing so.
            drop(place);
            engine.come_back(claim, Approach::Join, monitor, &rule)
        };
        if let Err(error) = restored {
            panic!("the rules refused to restore a waiter's holds: {error}");
        }
        engine.note_hold(claim);
        Ok(outcome)
    }
}

/// Waits for a signal to `place`, or for the end of `wait`.
fn sleep(
    plan: Plan,
    place: &Place<'_>,
    listener: &Listener<'_>,
    wait: &Wait<'_>,
    monitor: &mut dyn Monitor,
) {
    let (_cancellation, wait) = (wait.listen(place), wait.start());
    if wait.check_cancelled().is_ok() {
        let parker = place.parker();
        plan.follow(
            || parker.is_signalled() || wait.check_expired().is_err(),
            || {
                listener.heed_writers();
                monitor::listen(place, listener, wait.deadline(), monitor);
            },
        );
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
