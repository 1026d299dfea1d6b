//! The drop-in's four guards.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::{LockResult, PoisonError};

use super::hold::{Poison, WriteHold};
use crate::primitives::guard::{ReadHold, Shared, Unique, forward_to_data};
use crate::synchronizer::{Condition, Suspend, Wait, WaitOutcome, Waitable};

/// A read hold on an [`RwLock`](crate::RwLock), released on drop.
#[must_use = "the lock is released as soon as the guard is dropped"]
#[clippy::has_significant_drop]
pub struct RwLockReadGuard<'a, T: ?Sized + 'a>(pub(super) Shared<ReadHold<'a>, T>);

/// The write hold on an [`RwLock`](crate::RwLock), released on drop.
#[must_use = "the lock is released as soon as the guard is dropped"]
#[clippy::has_significant_drop]
pub struct RwLockWriteGuard<'a, T: ?Sized + 'a>(pub(super) Unique<'a, WriteHold<'a>, T>);

/// A read hold that exposes a part of the data. Made by [`RwLockReadGuard::map`].
#[must_use = "the lock is released as soon as the guard is dropped"]
#[clippy::has_significant_drop]
pub struct MappedRwLockReadGuard<'a, T: ?Sized + 'a>(Shared<ReadHold<'a>, T>);

/// A write hold that exposes a part of the data. Made by [`RwLockWriteGuard::map`].
#[must_use = "the lock is released as soon as the guard is dropped"]
#[clippy::has_significant_drop]
pub struct MappedRwLockWriteGuard<'a, T: ?Sized + 'a>(Unique<'a, WriteHold<'a>, T>);

forward_to_data!(RwLockReadGuard);
forward_to_data!(mut RwLockWriteGuard);
forward_to_data!(MappedRwLockReadGuard);
forward_to_data!(mut MappedRwLockWriteGuard);

// As in std, whatever `T` is: a panic that leaves the data half-changed poisons the lock.
impl<T: ?Sized> UnwindSafe for RwLockWriteGuard<'_, T> {}
impl<T: ?Sized> RefUnwindSafe for RwLockWriteGuard<'_, T> {}

/// Gives `$guard` the two ways to narrow itself to a `$mapped`.
macro_rules! mappable {
    ($guard:ident => $mapped:ident $(, $mutable:tt)?) => {
        impl<'a, T: ?Sized> $guard<'a, T> {
            /// Narrows the guard to the part of the data that `f` picks.
            ///
            /// It is not a method, so as not to hide one of `T`'s. If `f` panics, the guard is
            /// dropped.
            pub fn map<U, F>(orig: Self, f: F) -> $mapped<'a, U>
            where
                F: FnOnce(&$($mutable)? T) -> &$($mutable)? U,
                U: ?Sized,
            {
                $mapped(orig.0.map(f))
            }

            /// Narrows the guard as [`map`](Self::map) does, if `f` picks a part.
            ///
            /// # Errors
            ///
            /// The guard comes back if `f` returns `None`.
            pub fn filter_map<U, F>(orig: Self, f: F) -> Result<$mapped<'a, U>, Self>
            where
                F: FnOnce(&$($mutable)? T) -> Option<&$($mutable)? U>,
                U: ?Sized,
            {
                orig.0.filter_map(f).map($mapped).map_err(Self)
            }
        }
    };
}

mappable!(RwLockReadGuard => MappedRwLockReadGuard);
mappable!(MappedRwLockReadGuard => MappedRwLockReadGuard);
mappable!(RwLockWriteGuard => MappedRwLockWriteGuard, mut);
mappable!(MappedRwLockWriteGuard => MappedRwLockWriteGuard, mut);

impl<'a, T: ?Sized> RwLockWriteGuard<'a, T> {
    /// Turns the write hold into a read hold, with no writer in between.
    ///
    /// ```
    /// use aqs::{RwLock, RwLockWriteGuard};
    ///
    /// let lock = RwLock::new(0);
    /// let mut guard = lock.write().unwrap();
    /// *guard = 7;
    /// assert_eq!(*RwLockWriteGuard::downgrade(guard), 7);
    /// ```
    #[inline]
    pub fn downgrade(orig: Self) -> RwLockReadGuard<'a, T> {
        // SAFETY: The hold changes mode in one step. The guard is not mapped, so other readers
        // see the same `T` that it does.
        RwLockReadGuard(unsafe { orig.0.downgrade(WriteHold::downgrade) })
    }
}

impl<T: ?Sized> Waitable for RwLockWriteGuard<'_, T> {
    type Data = T;
    type Result<U> = LockResult<U>;

    fn test(
        hold: &mut Self,
        predicate: impl FnOnce(&mut Self::Data) -> bool,
    ) -> Result<bool, Self::Error> {
        Ok(predicate(hold))
    }

    fn conclude<U>(
        hold: Self,
        outcome: LockResult<WaitOutcome>,
        wrap: impl FnOnce(Self, WaitOutcome) -> U,
    ) -> Self::Result<U> {
        match outcome {
            Ok(outcome) => Ok(wrap(hold, outcome)),
            Err(poisoned) => Err(PoisonError::new(wrap(hold, poisoned.into_inner()))),
        }
    }
}

impl<T: ?Sized> Suspend for RwLockWriteGuard<'_, T> {
    type Error = PoisonError<WaitOutcome>;

    // The exclusive borrow of the lock's only guard shows that no reference to the data lives.
    fn suspend(hold: &mut Self, condition: &Condition, wait: &Wait<'_>) -> LockResult<WaitOutcome> {
        let core = hold.0.hold().core();
        let outcome = (core.suspend(condition, wait)).expect("the guard stands for a write hold");
        Poison::of(core).report(outcome)
    }
}
