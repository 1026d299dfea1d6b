//! The lock itself.

use std::cell::UnsafeCell;
use std::sync::{LockResult, TryLockResult};
use std::{fmt, ptr};

use super::guards::{RwLockReadGuard, RwLockWriteGuard};
use crate::api::blocking;
use crate::api::from_value::from_value;
use crate::api::guard::Unique;
use crate::api::poison::{ExclusiveHold, Poisonable, poisoning_guard, poisoning_lock};
use crate::api::read_hold::{LockLayout, Reading};
use crate::locks::{LockType, Nesting, Policy, Probe, Receipt, RwCore, Status};
use crate::synchronizer::{AcquireError, Wait};

/// A read-write lock that can stand in for [`std::sync::RwLock`].
///
/// Unlike std's, it lets a reader read again while a writer waits, reports a
/// [deadlock](crate::deadlock), and by default starves no waiter. It adds a choice of [`Policy`],
/// [timeouts and cancellation](Self::read_with), [upgrades](Self::upgrade) and a
/// [`status`](Self::status).
///
/// A write guard gives `&mut T`, so the writer cannot lock again. For that, see
/// [`ReentrantRwLock`](crate::ReentrantRwLock).
///
/// A release still looks at the lock after letting go, as its state has no bit to spare for waiters.
/// Unlike a [`Mutex`](crate::Mutex), it must therefore outlive every guard's drop. Safe code cannot
/// break that, but unsafe code must not free the lock just because it has acquired it.
///
/// # Poisoning
///
/// As in std, a panic that begins while a write guard lives poisons the lock. Every later call
/// still acquires, but returns its guard inside a [`PoisonError`](crate::PoisonError). Readers
/// never poison.
///
/// ```
/// use aqs::{Policy, RwLock};
///
/// static NAMES: RwLock<Vec<&str>> = RwLock::with_policy(Vec::new(), Policy::Fair);
///
/// NAMES.write().unwrap().push("Ada");
/// assert_eq!(*NAMES.read().unwrap(), ["Ada"]);
/// ```
#[repr(C)] // as `LockLayout`
pub struct RwLock<T: ?Sized> {
    pub(super) core: RwCore,
    data: UnsafeCell<T>,
}

// SAFETY: Readers share `&T` across threads, and a writer can move the `T` to its own.
unsafe impl<T: ?Sized + Send + Sync> Sync for RwLock<T> {}

impl<T> RwLock<T> {
    /// Creates an unlocked lock with the default policy, [`Policy::NonFair`].
    #[inline]
    #[track_caller]
    pub const fn new(value: T) -> Self {
        Self::with_policy(value, Policy::NonFair)
    }

    /// Creates an unlocked lock with the given policy.
    #[inline]
    #[track_caller]
    pub const fn with_policy(value: T, policy: Policy) -> Self {
        Self {
            core: RwCore::new(policy, Probe::made_here()),
            data: UnsafeCell::new(value),
        }
    }
}

impl<T: ?Sized> RwLock<T> {
    /// Locks for reading, blocking for as long as it takes. A thread that already reads never blocks.
    ///
    /// # Errors
    ///
    /// If the lock is poisoned. The error carries the guard.
    ///
    /// # Panics
    ///
    /// If there are [`MAX_HOLDS`](crate::MAX_HOLDS) read holds already. Also if the call deadlocks, as
    /// it does when the calling thread holds the write lock, and a panic
    /// [is safe](crate::deadlock#what-a-deadlock-does). The lock still works afterwards.
    #[inline(always)]
    #[track_caller]
    pub fn read(&self) -> LockResult<RwLockReadGuard<'_, T>> {
        let receipt = match self.core.try_read_fast() {
            Some(receipt) => receipt,
            None => blocking::read(&self.core, LockType::of::<Self>()),
        };
        // SAFETY: We have a new read hold.
        (self.core.poison()).report(unsafe { self.read_guard(receipt) })
    }

    /// Locks for writing, blocking for as long as it takes.
    ///
    /// # Errors
    ///
    /// If the lock is poisoned. The error carries the guard.
    ///
    /// # Panics
    ///
    /// If the call deadlocks, as it does when the calling thread holds the lock in either mode, and a
    /// panic [is safe](crate::deadlock#what-a-deadlock-does). The lock still works afterwards. A reader
    /// can [`upgrade`](Self::upgrade) instead.
    #[inline(always)]
    #[track_caller]
    pub fn write(&self) -> LockResult<RwLockWriteGuard<'_, T>> {
        if !self.core.try_write_fast() {
            blocking::write(&self.core, Wait::FOREVER, LockType::of::<Self>());
        }
        // SAFETY: We have a new write hold, and none beside it.
        (self.core.poison()).report(unsafe { self.write_guard() })
    }

    /// Locks for reading if the policy admits a new reader now. On Linux, a signal handler may call
    /// this and drop the guard.
    ///
    /// Unlike [`read`](Self::read), this does not pass a waiting writer for a thread that reads already.
    /// Tasks that share a thread could otherwise keep that writer out for ever.
    ///
    /// # Errors
    ///
    /// `WouldBlock` where a thread's first [`read`](Self::read) would block or panic, and otherwise
    /// `Poisoned` if the lock is.
    #[inline]
    #[track_caller]
    pub fn try_read(&self) -> TryLockResult<RwLockReadGuard<'_, T>> {
        self.core.report_try(match self.core.has_writer() {
            true => None,
            false => self.lock_read(Nesting::Waits, Wait::NOT_AT_ALL).ok(),
        })
    }

    /// Locks for writing if the policy admits the caller now. On Linux, a signal handler may call
    /// this and drop the guard.
    ///
    /// # Errors
    ///
    /// `WouldBlock` where [`write`](Self::write) would block or panic, and otherwise `Poisoned` if
    /// the lock is.
    #[inline]
    #[track_caller]
    pub fn try_write(&self) -> TryLockResult<RwLockWriteGuard<'_, T>> {
        let is_granted = self.core.try_lock_write(LockType::of::<Self>());
        // SAFETY: We have a new write hold, and this core grants none beside another hold.
        self.core
            .report_try(is_granted.then(|| unsafe { self.write_guard() }))
    }

    /// Locks for reading, blocking as `wait` allows.
    ///
    /// # Errors
    ///
    /// `TimedOut`, `Cancelled` or `TooManyHolds`, and `WouldDeadlock` if the calling thread holds the
    /// write lock or is the victim of a [deadlock](crate::deadlock). The inner result reports poisoning.
    #[inline]
    #[track_caller]
    pub fn read_with(
        &self,
        wait: Wait<'_>,
    ) -> Result<LockResult<RwLockReadGuard<'_, T>>, AcquireError> {
        (self.lock_read(Nesting::Enters, &wait)).map(|guard| self.core.poison().report(guard))
    }

    /// Locks for writing, blocking as `wait` allows.
    ///
    /// # Errors
    ///
    /// `TimedOut` or `Cancelled`, and `WouldDeadlock` if the calling thread holds the lock or is the
    /// victim of a [deadlock](crate::deadlock). The inner result reports poisoning.
    #[inline]
    #[track_caller]
    pub fn write_with(
        &self,
        wait: Wait<'_>,
    ) -> Result<LockResult<RwLockWriteGuard<'_, T>>, AcquireError> {
        (self.lock_write(&wait)).map(|guard| self.core.poison().report(guard))
    }

    /// Returns the policy chosen at construction.
    pub fn policy(&self) -> Policy {
        self.core.policy()
    }

    /// Returns who holds the lock and who waits for it.
    pub fn status(&self) -> Status {
        self.core.status()
    }

    #[inline(always)]
    #[track_caller]
    fn lock_read(
        &self,
        nesting: Nesting,
        wait: &Wait<'_>,
    ) -> Result<RwLockReadGuard<'_, T>, AcquireError> {
        let receipt = self.core.lock_read(nesting, wait, LockType::of::<Self>())?;
        // SAFETY: We have a new read hold.
        Ok(unsafe { self.read_guard(receipt) })
    }

    /// # Safety
    ///
    /// `receipt` must be that of a read hold of the calling thread that has no guard yet.
    #[inline(always)]
    pub(super) unsafe fn read_guard<'a>(&'a self, receipt: Receipt<'a>) -> RwLockReadGuard<'a, T> {
        let lock = ptr::from_ref(self) as *const LockLayout<RwCore, T>;
        // SAFETY: The lock has that layout, and only a reentrant one grants a read beside a write hold.
        RwLockReadGuard(unsafe { Reading::adopt(lock, receipt) })
    }

    #[inline(always)]
    #[track_caller]
    fn lock_write(&self, wait: &Wait<'_>) -> Result<RwLockWriteGuard<'_, T>, AcquireError> {
        self.core.lock_write(wait, LockType::of::<Self>())?;
        // SAFETY: We have a new write hold, and this core grants none beside another hold.
        Ok(unsafe { self.write_guard() })
    }

    /// # Safety
    ///
    /// The lock's only hold must be a write hold of the calling thread that has no guard yet.
    #[inline(always)]
    pub(super) unsafe fn write_guard(&self) -> RwLockWriteGuard<'_, T> {
        // A downgrade finds the lock from this pointer, so it must not be narrowed to the data.
        let lock = ptr::from_ref(self);
        // SAFETY: With no other hold, there is no other reference to the data.
        RwLockWriteGuard(unsafe {
            let data = UnsafeCell::raw_get(&raw const (*lock).data);
            Unique::new(data, ExclusiveHold::adopt(&self.core))
        })
    }
}

poisoning_lock!(RwLock, read, write);
poisoning_guard!(RwLockWriteGuard of RwLock<T>);
from_value!(RwLock);

impl<T: ?Sized + fmt::Debug> fmt::Debug for RwLock<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("RwLock");
        match self.lock_read(Nesting::Enters, Wait::NOT_AT_ALL) {
            Ok(guard) => fields.field("data", &guard),
            Err(_) => fields.field("data", &format_args!("<locked>")),
        };
        fields.field("poisoned", &self.is_poisoned());
        fields.finish_non_exhaustive()
    }
}
