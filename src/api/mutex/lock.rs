//! The drop-in for `std::sync::Mutex`, and its guards.

use std::cell::UnsafeCell;
use std::fmt;
use std::sync::{LockResult, TryLockResult};

use crate::api::blocking;
use crate::api::from_value::from_value;
use crate::api::guard::{Unique, data_guard, mappable};
use crate::api::poison::{ExclusiveHold, Poisonable, poisoning_guard, poisoning_lock};
use crate::locks::{LockType, MutexCore, Policy, Probe, Status};
use crate::synchronizer::{AcquireError, Wait};

/// A mutex that can stand in for [`std::sync::Mutex`].
///
/// Unlike std's, it reports a [deadlock](crate::deadlock), as when a thread locks it twice, and a
/// waiter that has a core is passed for about a millisecond. It adds a choice of [`Policy`],
/// [timeouts and cancellation](Self::lock_with) and a [`status`](Self::status).
///
/// For a mutex that its owner can lock again, see [`ReentrantLock`](crate::ReentrantLock).
///
/// An unlock is its last touch of the mutex, so unsafe code may free the mutex as soon as it has
/// locked and unlocked it for the last time.
///
/// # Poisoning
///
/// As in std, a panic that begins while a guard lives poisons the mutex. Every later call still
/// acquires, but returns its guard inside a [`PoisonError`](crate::PoisonError).
///
/// ```
/// use aqs::{Mutex, Wait};
/// use std::time::Duration;
///
/// static LOG: Mutex<Vec<&str>> = Mutex::new(Vec::new());
///
/// LOG.lock().unwrap().push("started");
/// let log = LOG.lock_with(Wait::timeout(Duration::from_secs(1)))?.unwrap();
/// assert_eq!(*log, ["started"]);
/// # Ok::<(), aqs::AcquireError>(())
/// ```
pub struct Mutex<T: ?Sized> {
    core: MutexCore,
    data: UnsafeCell<T>,
}

// SAFETY: One thread at a time reaches the `T`, and it can move the `T` to its own.
unsafe impl<T: ?Sized + Send> Sync for Mutex<T> {}

impl<T> Mutex<T> {
    /// Creates an unlocked mutex with the default policy, [`Policy::NonFair`].
    #[inline]
    #[track_caller]
    pub const fn new(value: T) -> Self {
        Self::with_policy(value, Policy::NonFair)
    }

    /// Creates an unlocked mutex with the given policy. Those that concern readers act as
    /// [`Policy::NonFair`].
    #[inline]
    #[track_caller]
    pub const fn with_policy(value: T, policy: Policy) -> Self {
        Self {
            core: MutexCore::new(policy, Probe::made_here()),
            data: UnsafeCell::new(value),
        }
    }
}

impl<T: ?Sized> Mutex<T> {
    /// Locks, blocking for as long as it takes.
    ///
    /// # Errors
    ///
    /// If the mutex is poisoned. The error carries the guard.
    ///
    /// # Panics
    ///
    /// If the call deadlocks, as it does when the calling thread holds the mutex already, and a panic
    /// [is safe](crate::deadlock#what-a-deadlock-does). The mutex still works afterwards.
    #[inline(always)]
    #[track_caller]
    pub fn lock(&self) -> LockResult<MutexGuard<'_, T>> {
        if !self.core.try_lock_fast() {
            blocking::lock(&self.core, Wait::FOREVER, LockType::of::<Self>());
        }
        // SAFETY: We have a new hold.
        self.core.poison().report(unsafe { self.guard() })
    }

    /// Locks if the policy admits the caller now.
    ///
    /// # Errors
    ///
    /// `WouldBlock` where [`lock`](Self::lock) would block or panic, and otherwise `Poisoned` if
    /// the mutex is.
    #[inline]
    #[track_caller]
    pub fn try_lock(&self) -> TryLockResult<MutexGuard<'_, T>> {
        let is_granted = self.core.try_lock(LockType::of::<Self>());
        // SAFETY: We have a new hold.
        self.core
            .report_try(is_granted.then(|| unsafe { self.guard() }))
    }

    /// Locks, blocking as `wait` allows.
    ///
    /// # Errors
    ///
    /// `TimedOut` or `Cancelled`, and `WouldDeadlock` if the calling thread holds the mutex already or
    /// is the victim of a [deadlock](crate::deadlock). The inner result reports poisoning.
    #[inline]
    #[track_caller]
    pub fn lock_with(&self, wait: Wait<'_>) -> Result<LockResult<MutexGuard<'_, T>>, AcquireError> {
        (self.acquire(&wait)).map(|guard| self.core.poison().report(guard))
    }

    /// Returns the policy chosen at construction.
    pub fn policy(&self) -> Policy {
        self.core.policy()
    }

    /// Returns who holds the mutex and who waits for it. A hold counts as a write hold.
    pub fn status(&self) -> Status {
        self.core.status()
    }

    #[inline(always)]
    #[track_caller]
    fn acquire(&self, wait: &Wait<'_>) -> Result<MutexGuard<'_, T>, AcquireError> {
        self.core.lock(wait, LockType::of::<Self>())?;
        // SAFETY: We have a new hold.
        Ok(unsafe { self.guard() })
    }

    /// # Safety
    ///
    /// The calling thread must have a hold that has no guard yet.
    #[inline(always)]
    unsafe fn guard(&self) -> MutexGuard<'_, T> {
        // SAFETY: The mutex grants no other hold, so there is no other reference to the data.
        MutexGuard(unsafe { Unique::new(self.data.get(), ExclusiveHold::adopt(&self.core)) })
    }
}

poisoning_lock!(Mutex, lock, lock);
from_value!(Mutex);

impl<T: ?Sized + fmt::Debug> fmt::Debug for Mutex<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Mutex");
        match self.acquire(Wait::NOT_AT_ALL) {
            Ok(guard) => fields.field("data", &guard),
            Err(_) => fields.field("data", &"<locked>"),
        };
        fields.field("poisoned", &self.is_poisoned());
        fields.finish_non_exhaustive()
    }
}

/// The hold on a [`Mutex`], released on drop.
#[must_use = "the mutex is released as soon as the guard is dropped"]
#[clippy::has_significant_drop]
pub struct MutexGuard<'a, T: ?Sized + 'a>(Unique<'a, ExclusiveHold<'a, MutexCore>, T>);

/// A hold on a [`Mutex`] that exposes a part of the data. Made by [`MutexGuard::map`].
#[must_use = "the mutex is released as soon as the guard is dropped"]
#[clippy::has_significant_drop]
pub struct MappedMutexGuard<'a, T: ?Sized + 'a>(Unique<'a, ExclusiveHold<'a, MutexCore>, T>);

data_guard!(mut MutexGuard);
data_guard!(mut MappedMutexGuard);
mappable!(MutexGuard => MappedMutexGuard, mut);
mappable!(MappedMutexGuard => MappedMutexGuard, mut);
poisoning_guard!(MutexGuard of Mutex<T>);
