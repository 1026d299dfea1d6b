//! The holds that a condition can give up and take back.

use std::error::Error;
use std::fmt;

use super::{
    Approach, Claim, Condition, Mode, NotHeld, Rules, Synchronizer, Unmonitored, Wait, WaitOutcome,
};

/// An exclusive hold that a [`Condition`] can wait on. Only this crate implements it.
///
/// | Hold | `Data` | `Result<T>` |
/// |---|---|---|
/// | [`MutexGuard<U>`](crate::MutexGuard) | `U` | [`LockResult<T>`](crate::LockResult) |
/// | [`ReentrantLockGuard<U>`](crate::ReentrantLockGuard) | the guard | `Result<T, WaitError<Self>>` |
/// | [`RwLockWriteGuard<U>`](crate::RwLockWriteGuard) | `U` | [`LockResult<T>`](crate::LockResult) |
/// | [`ReentrantWriteGuard<U>`](crate::ReentrantWriteGuard) | `U` | `Result<T, WaitError<Self>>` |
/// | [`&RawReentrantRwLock`](crate::RawReentrantRwLock) | `()` | `Result<T, WaitError<Self>>` |
/// | [`&Synchronizer<R>`](Synchronizer) | `()` | `Result<T, WaitError<Self>>` |
pub trait Waitable: Suspend {
    /// What the predicate of [`Condition::wait_while`] inspects.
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

    /// Gives up the hold, waits on `condition` and takes the hold back.
    #[doc(hidden)]
    fn suspend(
        hold: &mut Self,
        condition: &Condition,
        wait: &Wait<'_>,
    ) -> Result<WaitOutcome, Self::Error>;
}

/// Why a [`Condition`] refused to wait.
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

/// A refused [`Condition`] wait. The caller's holds are as they were.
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

impl<R: Rules> Waitable for &Synchronizer<R> {
    type Data = ();
    type Result<U> = Result<U, WaitError<Self>>;

    fn test(
        hold: &mut Self,
        predicate: impl FnOnce(&mut Self::Data) -> bool,
    ) -> Result<bool, WaitRefusal> {
        (hold.rules.exclusive_holds(hold.engine.state())).ok_or(NotHeld)?;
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

    fn suspend(
        hold: &mut Self,
        condition: &Condition,
        wait: &Wait<'_>,
    ) -> Result<WaitOutcome, WaitRefusal> {
        Ok(condition.suspend(
            &hold.engine,
            &hold.rules,
            Claim::plain(Mode::Exclusive),
            Approach::Join,
            wait,
            &mut Unmonitored,
        )?)
    }
}
