//! The holds that a condition can give up and take back.

use std::error::Error;
use std::fmt;

use super::{Claim, Condition, Mode, NotHeld, Rules, Synchronizer, Wait, WaitOutcome};

/// An exclusive hold that a [`Condition`] can wait on. Only this crate implements it.
///
/// | Hold | `Data` | `Result<T>` |
/// |---|---|---|
/// | [`RwLockWriteGuard<U>`](crate::RwLockWriteGuard) | `U` | [`LockResult<T>`](crate::LockResult) |
/// | [`ReentrantWriteGuard<U>`](crate::ReentrantWriteGuard) | `U` | `Result<T, WaitError<Self>>` |
/// | [`&RawReentrantRwLock`](crate::RawReentrantRwLock) | `()` | `Result<T, WaitError<Self>>` |
/// | [`&Synchronizer<R>`](Synchronizer) | `()` | `Result<T, WaitError<Self>>` |
pub trait Waitable: Suspend {
    /// What the predicate of [`Condition::wait_while`] inspects.
    type Data: ?Sized;

    /// What a wait returns, where `T` carries the hold.
    type Result<T>;

    #[doc(hidden)]
    fn inspect<T>(&mut self, f: impl FnOnce(&mut Self::Data) -> T) -> Result<T, Self::Refusal>;

    #[doc(hidden)]
    fn conclude<T>(
        self,
        outcome: Result<WaitOutcome, Self::Refusal>,
        wrap: impl FnOnce(Self, WaitOutcome) -> T,
    ) -> Self::Result<T>;
}

/// The private half of [`Waitable`], which seals it.
pub trait Suspend: Sized {
    type Refusal;

    /// Gives up the hold, waits on `condition` and takes the hold back.
    fn suspend(
        &mut self,
        condition: &Condition,
        wait: &Wait<'_>,
    ) -> Result<WaitOutcome, Self::Refusal>;

    fn is_poisoned(&self) -> bool {
        false
    }
}

/// Why a [`Condition`] refused to wait.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Refusal {
    /// The calling thread does not hold the lock exclusively.
    NotHeld,
    /// A read guard or a borrow of the calling thread would outlive the release.
    Borrowed,
}

impl From<NotHeld> for Refusal {
    fn from(_: NotHeld) -> Self {
        Self::NotHeld
    }
}

/// A refused [`Condition`] wait. The caller's holds are as they were.
pub struct WaitError<G> {
    /// The guard or lock that was passed in.
    pub guard: G,
    /// Why the wait was refused.
    pub refusal: Refusal,
}

impl<G> WaitError<G> {
    pub(crate) fn conclude<T>(
        guard: G,
        outcome: Result<WaitOutcome, Refusal>,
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
            Refusal::NotHeld => "cannot wait: this thread does not hold the lock exclusively",
            Refusal::Borrowed => "cannot wait: a read guard or borrow still exposes the data",
        })
    }
}

impl<G> Error for WaitError<G> {}

impl<R: Rules> Suspend for &Synchronizer<R> {
    type Refusal = Refusal;

    fn suspend(&mut self, condition: &Condition, wait: &Wait<'_>) -> Result<WaitOutcome, Refusal> {
        Ok(condition.suspend(self, Claim::plain(Mode::Exclusive), wait)?)
    }
}

impl<R: Rules> Waitable for &Synchronizer<R> {
    type Data = ();
    type Result<T> = Result<T, WaitError<Self>>;

    fn inspect<T>(&mut self, f: impl FnOnce(&mut ()) -> T) -> Result<T, Refusal> {
        (self.rules.exclusive_holds(self.engine.state())).ok_or(NotHeld)?;
        Ok(f(&mut ()))
    }

    fn conclude<T>(
        self,
        outcome: Result<WaitOutcome, Refusal>,
        wrap: impl FnOnce(Self, WaitOutcome) -> T,
    ) -> Self::Result<T> {
        WaitError::conclude(self, outcome, wrap)
    }
}
