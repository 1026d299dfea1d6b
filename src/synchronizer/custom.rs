//! A state and a queue with the rules that go with them.

use std::fmt;

use super::acquire::Plan;
use super::engine::Engine;
use super::error::{AcquireError, NotHeld};
use super::observer::Unobserved;
use super::rules::{Rules, Verdict};
use super::state::State;
use super::wait::{Wait, WaitOutcome};
use super::waitable::{Suspend, Suspension, WaitError, WaitRefusal, Waitable};
use crate::queue::{Class, Mode, Priority, Queue, Request, Room, Waiter};
use crate::spin::Approach;
use crate::sys::panic_ban;

/// A blocking primitive made from [`Rules`] over one `AtomicU32`: Java's
/// `AbstractQueuedSynchronizer`.
///
/// The rules say when a thread may proceed. The synchronizer adds a first-in, first-out queue,
/// parking, timeouts, cancellation and [`Condition`](crate::Condition)s. Waiters try one at a time, in order; whether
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
    queue: Queue,
    state: State,
    rules: R,
}

impl<R> Synchronizer<R> {
    /// Creates a synchronizer with the given rules and initial state.
    pub const fn new(rules: R, state: u32) -> Self {
        Self::with_flags(rules, state, 0)
    }

    /// The same, with `flags` in the queue's word.
    pub(crate) const fn with_flags(rules: R, state: u32, flags: u32) -> Self {
        Self {
            queue: Queue::new(flags),
            state: State::new(state),
            rules,
        }
    }

    /// Returns the rules.
    #[inline(always)]
    pub const fn rules(&self) -> &R {
        &self.rules
    }

    /// Returns the state at this moment.
    #[inline]
    pub fn state(&self) -> u32 {
        self.state.get()
    }

    /// Returns whether any thread is queued at this moment.
    pub fn has_waiters(&self) -> bool {
        self.queue.summary().has_waiters()
    }

    /// Lists the queued threads in the order they will be served.
    pub fn waiters(&self) -> Vec<Waiter> {
        self.queue.waiters(|_| true)
    }

    /// What an exclusive hold of `amount` adds to its thread's ban on panics.
    #[inline(always)]
    fn weight_of(&self, amount: u32) -> usize {
        (std::ptr::from_ref(self).addr()).wrapping_mul(amount.max(1) as usize)
    }

    #[inline(always)]
    pub(crate) fn state_word(&self) -> &State {
        &self.state
    }

    #[inline(always)]
    pub(crate) fn queue(&self) -> &Queue {
        &self.queue
    }

    #[inline(always)]
    pub(crate) fn engine(&self) -> Engine<'_> {
        Engine {
            state: &self.state,
            queue: &self.queue,
        }
    }
}

impl<R: Rules> Synchronizer<R> {
    /// Acquires in exclusive mode, blocking as `wait` allows.
    ///
    /// Such a hold does not poison. So unless a thread has released the same amount as it has acquired,
    /// it never ends a [deadlock](crate::deadlock) by a panic.
    ///
    /// # Errors
    ///
    /// `TimedOut`, `Cancelled`, or whatever the rules refuse with.
    pub fn acquire_exclusive(&self, amount: u32, wait: Wait<'_>) -> Result<(), AcquireError> {
        let plan = plan(Mode::Exclusive, Class::Serial);
        self.engine()
            .acquire(plan, &wait, &mut Unobserved, |attempt| {
                self.rules.try_acquire_exclusive(attempt, amount)
            })
            .map(|()| panic_ban::impose_weighed(self.weight_of(amount)))
    }

    /// Acquires in shared mode, blocking as `wait` allows.
    ///
    /// # Errors
    ///
    /// `TimedOut`, `Cancelled`, or whatever the rules refuse with.
    pub fn acquire_shared(&self, amount: u32, wait: Wait<'_>) -> Result<(), AcquireError> {
        let plan = match self.rules.admits_shared_together() {
            true => plan(Mode::Shared, Class::Group),
            false => plan(Mode::Shared, Class::Serial),
        };
        self.engine()
            .acquire(plan, &wait, &mut Unobserved, |attempt| {
                self.rules.try_acquire_shared(attempt, amount)
            })
    }

    /// Makes one exclusive attempt that ignores the queue, and returns whether it was granted.
    ///
    /// To respect the queue, acquire with a zero timeout instead.
    #[must_use]
    pub fn try_acquire_exclusive(&self, amount: u32) -> bool {
        let attempt = self.engine().barging();
        let is_granted = self.rules.try_acquire_exclusive(&attempt, amount) == Verdict::Granted;
        (is_granted.then(|| panic_ban::impose_weighed(self.weight_of(amount)))).is_some()
    }

    /// Makes one shared attempt that ignores the queue, and returns whether it was granted.
    ///
    /// To respect the queue, acquire with a zero timeout instead.
    #[must_use]
    pub fn try_acquire_shared(&self, amount: u32) -> bool {
        let attempt = self.engine().barging();
        self.rules.try_acquire_shared(&attempt, amount) == Verdict::Granted
    }

    /// Releases in exclusive mode, and wakes the first waiter if the rules say so. Never waits.
    ///
    /// # Errors
    ///
    /// [`NotHeld`] if the rules say so.
    #[inline]
    pub fn release_exclusive(&self, amount: u32) -> Result<(), NotHeld> {
        let released = (self.rules).try_release_exclusive(&self.state, amount)?;
        self.engine().after_release(released);
        panic_ban::lift_weighed(self.weight_of(amount));
        Ok(())
    }

    /// Releases in shared mode, and wakes the first waiter if the rules say so. Never waits.
    ///
    /// # Errors
    ///
    /// [`NotHeld`] if the rules say so.
    #[inline]
    pub fn release_shared(&self, amount: u32) -> Result<(), NotHeld> {
        let released = self.rules.try_release_shared(&self.state, amount)?;
        self.engine().after_release(released);
        Ok(())
    }
}

/// A plan that assumes nothing about the rules.
const fn plan(mode: Mode, class: Class) -> Plan {
    Plan {
        request: Request {
            mode,
            class,
            priority: Priority::Normal,
        },
        approach: Approach::Orderly,
        room: Room::ForAnybody,
        waiter_bit: 0,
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

impl<R: Rules> Waitable for &Synchronizer<R> {
    type Data = ();
    type Result<U> = Result<U, WaitError<Self>>;

    fn test(
        hold: &mut Self,
        predicate: impl FnOnce(&mut Self::Data) -> bool,
    ) -> Result<bool, WaitRefusal> {
        (hold.rules.exclusive_holds(&hold.state)).ok_or(NotHeld)?;
        Ok(predicate(&mut ()))
    }

    fn conclude<U>(
        hold: Self,
        outcome: Result<WaitOutcome, WaitRefusal>,
        wrap: impl FnOnce(Self, WaitOutcome) -> U,
    ) -> Self::Result<U> {
        WaitError::conclude(hold, outcome, wrap)
    }
}

impl<R: Rules> Suspend for &Synchronizer<R> {
    type Error = WaitRefusal;

    fn suspend(hold: &mut Self, suspension: &Suspension<'_>) -> Result<WaitOutcome, WaitRefusal> {
        if suspension.is_cancelled() && hold.rules.exclusive_holds(&hold.state).is_some() {
            return Ok(WaitOutcome::Cancelled);
        }
        let plan = plan(Mode::Exclusive, Class::Serial);
        Ok(suspension.run(hold.engine(), &hold.rules, plan, &mut Unobserved)?)
    }
}
