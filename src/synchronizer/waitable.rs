//! The holds that a condition can give up and take back.

use std::error::Error;
use std::fmt;

use super::acquire::Plan;
use super::engine::{Comeback, Engine};
use super::error::NotHeld;
use super::observer::Observer;
use super::rules::Rules;
use super::wait::{Wait, WaitOutcome};
use crate::queue::Listeners;

/// An exclusive hold that a [`Condition`](crate::Condition) can wait on. Only this crate implements it.
///
/// | Hold | `Data` | `Result<T>` |
/// |---|---|---|
/// | [`MutexGuard<U>`](crate::MutexGuard) | `U` | [`LockResult<T>`](crate::LockResult) |
/// | [`ReentrantLockGuard<U>`](crate::ReentrantLockGuard) | the guard | `Result<T, WaitError<Self>>` |
/// | [`RwLockWriteGuard<U>`](crate::RwLockWriteGuard) | `U` | [`LockResult<T>`](crate::LockResult) |
/// | [`ReentrantWriteGuard<U>`](crate::ReentrantWriteGuard) | `U` | `Result<T, WaitError<Self>>` |
/// | [`&RawReentrantRwLock`](crate::RawReentrantRwLock) | `()` | `Result<T, WaitError<Self>>` |
/// | [`&Synchronizer<R>`](crate::Synchronizer) | `()` | `Result<T, WaitError<Self>>` |
pub trait Waitable: Suspend {
    /// What the predicate of [`Condition::wait_while`](crate::Condition::wait_while) inspects.
    type Data: ?Sized;

    /// What a wait returns, where `T` carries the hold.
    type Result<T>;

    // These two need the types above, so they cannot be in `Suspend`. They are no more public.
    #[doc(hidden)]
    fn test(
        hold: &mut Self,
        predicate: impl FnOnce(&mut Self::Data) -> bool,
    ) -> Result<bool, Self::Error>;

    #[doc(hidden)]
    fn conclude<T>(
        hold: Self,
        outcome: Result<WaitOutcome, Self::Error>,
        wrap: impl FnOnce(Self, WaitOutcome) -> T,
    ) -> Self::Result<T>;
}

/// The half of [`Waitable`] that seals it, and is no part of the API. Nothing takes `self`, so that
/// no method of a guard's data is hidden.
pub trait Suspend: Sized {
    /// What ends a wait with an error.
    #[doc(hidden)]
    type Error;

    /// Gives up the hold, waits as `suspension` says and takes the hold back.
    #[doc(hidden)]
    fn suspend(hold: &mut Self, suspension: &Suspension<'_>) -> Result<WaitOutcome, Self::Error>;
}

/// A wait on a condition, apart from the hold that it gives up. It is no part of the API.
#[allow(missing_debug_implementations, reason = "users cannot name it")]
pub struct Suspension<'a> {
    pub(super) condition: &'a Listeners,
    pub(super) comeback: Comeback,
    pub(super) wait: Wait<'a>,
}

impl Suspension<'_> {
    /// Waits once, and returns what `wrap` makes of the hold and the outcome.
    #[track_caller]
    pub(crate) fn once<G: Waitable, T>(
        self,
        mut hold: G,
        wrap: impl FnOnce(G, WaitOutcome) -> T,
    ) -> G::Result<T> {
        let outcome = G::suspend(&mut hold, &self);
        G::conclude(hold, outcome, wrap)
    }

    /// As [`once`](Self::once), for as long as `predicate` holds and there is time.
    #[track_caller]
    pub(crate) fn repeat_while<G: Waitable, T>(
        self,
        mut hold: G,
        predicate: impl FnMut(&mut G::Data) -> bool,
        wrap: impl FnOnce(G, WaitOutcome) -> T,
    ) -> G::Result<T> {
        let outcome = self.repeat(&mut hold, predicate);
        G::conclude(hold, outcome, wrap)
    }

    #[track_caller]
    fn repeat<G: Waitable>(
        mut self,
        hold: &mut G,
        mut predicate: impl FnMut(&mut G::Data) -> bool,
    ) -> Result<WaitOutcome, G::Error> {
        let mut outcome = WaitOutcome::Notified;
        while G::test(hold, &mut predicate)? {
            if outcome != WaitOutcome::Notified {
                return Ok(outcome);
            }
            self.wait = self.wait.start();
            outcome = G::suspend(hold, &self)?;
        }
        Ok(WaitOutcome::Notified)
    }

    /// If so, the caller keeps its hold and does not [`run`](Self::run).
    pub(crate) fn is_cancelled(&self) -> bool {
        self.wait.check_cancelled().is_err()
    }

    /// Waits with the hold that `rules` give up and take back on `engine`.
    pub(crate) fn run(
        &self,
        engine: Engine<'_>,
        rules: &dyn Rules,
        plan: Plan,
        observer: &mut dyn Observer,
    ) -> Result<WaitOutcome, NotHeld> {
        engine.await_condition(
            (self.condition, self.comeback),
            rules,
            plan,
            &self.wait,
            observer,
        )
    }
}

/// Why a [`Condition`](crate::Condition) refused to wait.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum WaitRefusal {
    /// The calling thread does not hold the lock exclusively.
    NotHeld,
    /// A read guard, a borrow or another guard's reference would outlive the release.
    Borrowed,
}

impl From<NotHeld> for WaitRefusal {
    fn from(_: NotHeld) -> Self {
        Self::NotHeld
    }
}

/// A refused [`Condition`](crate::Condition) wait. The caller's holds are as they were.
pub struct WaitError<G> {
    /// The guard or lock that was passed in.
    pub guard: G,
    /// Why the wait was refused.
    pub refusal: WaitRefusal,
}

impl<G> WaitError<G> {
    pub(crate) fn conclude<T>(
        guard: G,
        outcome: Result<WaitOutcome, WaitRefusal>,
        wrap: impl FnOnce(G, WaitOutcome) -> T,
    ) -> Result<T, Self> {
        match outcome {
            Ok(outcome) => Ok(wrap(guard, outcome)),
            Err(refusal) => Err(Self { guard, refusal }),
        }
    }
}

impl<G> fmt::Debug for WaitError<G> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("WaitError")
            .field("refusal", &self.refusal)
            .finish_non_exhaustive()
    }
}

impl<G> fmt::Display for WaitError<G> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self.refusal {
            WaitRefusal::NotHeld => "cannot wait: this thread does not hold the lock exclusively",
            WaitRefusal::Borrowed => "cannot wait: a read guard or borrow still exposes the data",
        })
    }
}

impl<G> Error for WaitError<G> {}
