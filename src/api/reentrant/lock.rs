//! The lock with data.

use std::cell::UnsafeCell;
use std::{fmt, ptr};

use super::borrow::Borrows;
use super::guards::{Raw, ReentrantReadGuard, ReentrantWriteGuard};
use crate::api::blocking;
use crate::api::from_value::from_value;
use crate::api::read_hold::LockLayout;
use crate::locks::{LockType, Nesting, Policy, Probe, RwCore, Status};
use crate::synchronizer::{AcquireError, Wait};

/// A read-write lock around a value, which its writer can lock again in either mode.
///
/// It re-enters and upgrades as [`RawReentrantRwLock`](crate::RawReentrantRwLock) does, and is never poisoned. Write guards
/// can nest, so one does not give `&mut T` outright. It lends the value as a `RefCell` does,
/// checked across all of the thread's guards.
///
/// ```
/// use aqs::ReentrantRwLock;
///
/// fn log(lines: &ReentrantRwLock<Vec<String>>, line: &str) {
///     lines.write().borrow_mut().push(line.into());
/// }
///
/// let lines = ReentrantRwLock::new(Vec::new());
/// let together = lines.write(); // no other thread gets between these two
/// log(&lines, "begin");
/// log(&lines, "end");
/// assert_eq!(*together.borrow(), ["begin", "end"]);
/// ```
#[repr(C)] // as `LockLayout`
pub struct ReentrantRwLock<T: ?Sized> {
    raw: Raw,
    data: UnsafeCell<T>,
}

// SAFETY: Readers share `&T` across threads, and a writer can move the `T` to its own.
unsafe impl<T: ?Sized + Send + Sync> Sync for ReentrantRwLock<T> {}

impl<T> ReentrantRwLock<T> {
    /// Creates an unlocked lock with the default policy, [`Policy::NonFair`].
    #[track_caller]
    pub const fn new(value: T) -> Self {
        Self::with_policy(value, Policy::NonFair)
    }

    /// Creates an unlocked lock with the given policy.
    #[track_caller]
    pub const fn with_policy(value: T, policy: Policy) -> Self {
        Self {
            raw: Raw {
                core: RwCore::new(policy, Probe::made_here()),
                borrows: Borrows::new(),
            },
            data: UnsafeCell::new(value),
        }
    }

    /// Consumes the lock and returns its value.
    pub fn into_inner(self) -> T {
        self.data.into_inner()
    }
}

impl<T: ?Sized> ReentrantRwLock<T> {
    /// Locks for reading, blocking for as long as it takes.
    ///
    /// # Panics
    ///
    /// If the calling thread has the value mutably borrowed, as a `RefCell` does, or if there are
    /// [`MAX_HOLDS`](crate::MAX_HOLDS) read holds already. Also if the call deadlocks and a panic
    /// [is safe](crate::deadlock#what-a-deadlock-does).
    #[inline(always)]
    #[track_caller]
    pub fn read(&self) -> ReentrantReadGuard<'_, T> {
        if self.raw.core.try_read_fast().is_none() {
            blocking::read(&self.raw.core, LockType::of::<Self>());
        }
        // SAFETY: We have a new read hold.
        unsafe { self.read_guard() }.expect("cannot read: the value is already mutably borrowed")
    }

    /// Locks for writing, blocking for as long as it takes. If the caller reads, this upgrades.
    ///
    /// # Panics
    ///
    /// If there are [`MAX_HOLDS`](crate::MAX_HOLDS) write holds already. Also if the call deadlocks and a
    /// panic [is safe](crate::deadlock#what-a-deadlock-does). The second of two upgrades deadlocks, unless
    /// the first has a timeout or a token.
    #[inline(always)]
    #[track_caller]
    pub fn write(&self) -> ReentrantWriteGuard<'_, T> {
        if !self.raw.core.try_write_fast() {
            let name = LockType::of::<Self>();
            blocking::write(&self.raw.core, Wait::FOREVER, name);
        }
        // SAFETY: We have a new write hold.
        unsafe { ReentrantWriteGuard::adopt(&self.raw, &self.data) }
    }

    /// Locks for reading if that needs no wait, whatever the policy says.
    #[inline]
    #[track_caller]
    pub fn try_read(&self) -> Option<ReentrantReadGuard<'_, T>> {
        self.raw
            .core
            .barge_read(LockType::of::<Self>())
            .then_some(())?;
        // SAFETY: We have a new read hold.
        unsafe { self.read_guard() }
    }

    /// Locks for writing if that needs no wait, whatever the policy says.
    #[inline]
    #[track_caller]
    pub fn try_write(&self) -> Option<ReentrantWriteGuard<'_, T>> {
        let is_granted = self.raw.core.barge_write(LockType::of::<Self>());
        // SAFETY: We have a new write hold.
        is_granted.then(|| unsafe { ReentrantWriteGuard::adopt(&self.raw, &self.data) })
    }

    /// Locks for reading, blocking as `wait` allows.
    ///
    /// # Errors
    ///
    /// `TimedOut`, `Cancelled` or `TooManyHolds`, and `WouldDeadlock` if the calling thread has
    /// the value mutably borrowed or is the victim of a [deadlock](crate::deadlock).
    #[inline]
    #[track_caller]
    pub fn read_with(&self, wait: Wait<'_>) -> Result<ReentrantReadGuard<'_, T>, AcquireError> {
        (self.raw.core).lock_read(Nesting::Enters, &wait, LockType::of::<Self>())?;
        // SAFETY: We have a new read hold.
        unsafe { self.read_guard() }.ok_or(AcquireError::WouldDeadlock)
    }

    /// Locks for writing, blocking as `wait` allows. If the caller reads, this upgrades.
    ///
    /// # Errors
    ///
    /// `TimedOut`, `Cancelled` or `TooManyHolds`, and `WouldDeadlock` if the caller reads and
    /// another reader is already upgrading, or if it is the victim of a [deadlock](crate::deadlock).
    #[inline]
    #[track_caller]
    pub fn write_with(&self, wait: Wait<'_>) -> Result<ReentrantWriteGuard<'_, T>, AcquireError> {
        (self.raw.core).lock_write(&wait, LockType::of::<Self>())?;
        // SAFETY: We have a new write hold.
        Ok(unsafe { ReentrantWriteGuard::adopt(&self.raw, &self.data) })
    }

    /// Returns the policy chosen at construction.
    pub fn policy(&self) -> Policy {
        self.raw.core.policy()
    }

    /// Returns who holds the lock and who waits for it.
    pub fn status(&self) -> Status {
        self.raw.core.status()
    }

    /// Returns the value without locking, since the borrow is exclusive.
    pub fn get_mut(&mut self) -> &mut T {
        self.data.get_mut()
    }

    /// Makes a guard for a new read hold, or gives that back if the value is mutably borrowed. This is
    /// checked after the grant, since a handler can borrow during the call.
    ///
    /// # Safety
    ///
    /// The calling thread must have a read hold that has no guard yet.
    #[inline(always)]
    unsafe fn read_guard(&self) -> Option<ReentrantReadGuard<'_, T>> {
        // Beside our hold, only our own thread can be the writer that has borrowed.
        if self.raw.borrows.is_mutable() {
            self.raw.give_read_back();
            return None;
        }
        // SAFETY: The caller has the hold, and there is no mutable borrow.
        Some(unsafe { ReentrantReadGuard::adopt(ptr::from_ref(self) as *const LockLayout<Raw, T>) })
    }
}

from_value!(ReentrantRwLock);

impl<T: ?Sized + fmt::Debug> fmt::Debug for ReentrantRwLock<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("ReentrantRwLock");
        match self.try_read() {
            Some(guard) => fields.field("data", &guard),
            None => fields.field("data", &format_args!("<locked>")),
        };
        fields.finish_non_exhaustive()
    }
}
