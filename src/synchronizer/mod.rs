//! The synchronizer: user rules over one state word, with a queue for those who must wait.

mod cancel;
mod condition;
mod engine;
mod error;
mod handoffs;
mod monitor;
mod poll;
mod queue;
mod rules;
pub(crate) mod spin;
mod state;
mod traffic;
mod wait;
mod waitable;

use std::fmt;

pub use cancel::CancelToken;
pub use condition::{Condition, WaitOutcome};
pub(crate) use engine::{Approach, Engine};
pub use error::{AcquireError, NotHeld};
pub(crate) use monitor::{Advice, Monitor, Unmonitored};
#[cfg(aqs_loom)]
pub use queue::model::{BareList, Member};
pub(crate) use queue::{Alarm, Claim, Flags, Lane, Place, Priority, Serving, Turn};
pub use queue::{Mode, Waiter};
pub use rules::{Attempt, Released, Rules, Verdict};
pub use state::State;
pub use wait::Wait;
pub(crate) use waitable::Suspend;
pub use waitable::{WaitError, WaitRefusal, Waitable};

/// A blocking primitive made from [`Rules`] over one `AtomicU32`: Java's
/// `AbstractQueuedSynchronizer`.
///
/// The rules say when a thread may proceed. The synchronizer adds a first-in, first-out queue,
/// parking, timeouts, cancellation and [`Condition`]s. Waiters try one at a time, in order; whether
/// an arrival may pass them is up to the rules.
///
/// ```
/// use aqs::rules::{Attempt, Released, Rules, State, Verdict};
/// use aqs::{NotHeld, Synchronizer, Wait};
///
/// /// Closed at 0, open at 1.
/// struct Gate;
///
/// impl Rules for Gate {
///     fn try_acquire_shared(&self, attempt: &Attempt<'_>, _: u32) -> Verdict {
///         match attempt.state().get() {
///             0 => Verdict::Blocked,
///             _ => Verdict::Granted,
///         }
///     }
///
///     fn try_release_shared(&self, state: &State, _: u32) -> Result<Released, NotHeld> {
///         state.set(1);
///         Ok(Released::Available)
///     }
/// }
///
/// let gate = Synchronizer::new(Gate, 0);
/// std::thread::scope(|scope| {
///     scope.spawn(|| gate.acquire_shared(1, Wait::forever()).unwrap());
///     gate.release_shared(1).unwrap();
/// });
/// ```
pub struct Synchronizer<R> {
    engine: Engine,
    rules: R,
}

impl<R> Synchronizer<R> {
    /// Creates a synchronizer with the given rules and initial state.
    pub const fn new(rules: R, state: u32) -> Self {
        Self {
            engine: Engine::new(state),
            rules,
        }
    }

    /// As [`new`](Self::new), with a first value for [`Engine::spare`].
    pub(crate) const fn with_spare(rules: R, state: u32, spare: u8) -> Self {
        Self {
            engine: Engine::with_spare(state, spare),
            rules,
        }
    }

    /// Returns the rules.
    #[inline]
    pub const fn rules(&self) -> &R {
        &self.rules
    }

    /// Returns the state at this moment.
    #[inline]
    pub fn state(&self) -> u32 {
        self.engine.state().get()
    }

    /// Returns whether any thread is queued at this moment.
    pub fn has_waiters(&self) -> bool {
        self.engine.has_waiters()
    }

    /// Lists the queued threads in the order they will be served.
    pub fn waiters(&self) -> Vec<Waiter> {
        self.engine.queue().waiters(|_| true)
    }

    #[inline]
    pub(crate) fn engine(&self) -> &Engine {
        &self.engine
    }
}

impl<R: Rules> Synchronizer<R> {
    /// Acquires in exclusive mode, blocking as `wait` allows.
    ///
    /// # Errors
    ///
    /// `TimedOut`, `Cancelled`, or whatever the rules refuse with.
    pub fn acquire_exclusive(&self, amount: u32, wait: Wait<'_>) -> Result<(), AcquireError> {
        let claim = Claim::plain(Mode::Exclusive);
        self.acquire(claim, Approach::Orderly, amount, &wait)
    }

    /// Acquires in shared mode, blocking as `wait` allows.
    ///
    /// # Errors
    ///
    /// `TimedOut`, `Cancelled`, or whatever the rules refuse with.
    pub fn acquire_shared(&self, amount: u32, wait: Wait<'_>) -> Result<(), AcquireError> {
        let mut claim = Claim::plain(Mode::Shared);
        if self.rules.admits_shared_together() {
            claim.serving = Serving::Together;
        }
        self.acquire(claim, Approach::Orderly, amount, &wait)
    }

    /// Makes one exclusive attempt that ignores the queue, and returns whether it was granted.
    ///
    /// To respect the queue, acquire with a zero timeout instead.
    #[must_use]
    pub fn try_acquire_exclusive(&self, amount: u32) -> bool {
        let attempt = self.engine.attempt(Turn::Barging);
        self.rules.try_acquire_exclusive(&attempt, amount) == Verdict::Granted
    }

    /// Makes one shared attempt that ignores the queue, and returns whether it was granted.
    ///
    /// To respect the queue, acquire with a zero timeout instead.
    #[must_use]
    pub fn try_acquire_shared(&self, amount: u32) -> bool {
        let attempt = self.engine.attempt(Turn::Barging);
        self.rules.try_acquire_shared(&attempt, amount) == Verdict::Granted
    }

    /// Releases in exclusive mode, and wakes the first waiter if the rules say so. Never waits.
    ///
    /// # Errors
    ///
    /// [`NotHeld`] if the rules say so.
    #[inline]
    pub fn release_exclusive(&self, amount: u32) -> Result<(), NotHeld> {
        let released = (self.rules).try_release_exclusive(self.engine.state(), amount)?;
        self.engine.after_release(|| released);
        Ok(())
    }

    /// Releases in shared mode, and wakes the first waiter if the rules say so. Never waits.
    ///
    /// # Errors
    ///
    /// [`NotHeld`] if the rules say so.
    #[inline]
    pub fn release_shared(&self, amount: u32) -> Result<(), NotHeld> {
        let released = self.rules.try_release_shared(self.engine.state(), amount)?;
        self.engine.after_release(|| released);
        Ok(())
    }

    #[inline]
    pub(crate) fn acquire(
        &self,
        claim: Claim,
        approach: Approach,
        amount: u32,
        wait: &Wait<'_>,
    ) -> Result<(), AcquireError> {
        self.engine.acquire(
            claim,
            approach,
            wait,
            &mut Unmonitored,
            |attempt| match claim.mode() {
                Mode::Exclusive => self.rules.try_acquire_exclusive(attempt, amount),
                Mode::Shared => self.rules.try_acquire_shared(attempt, amount),
            },
        )
    }
}

impl<R: fmt::Debug> fmt::Debug for Synchronizer<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Synchronizer")
            .field("rules", &self.rules)
            .field("state", &self.state())
            .field("waiters", &self.waiters())
            .finish()
    }
}
