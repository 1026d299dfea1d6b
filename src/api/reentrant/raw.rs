//! Java's `ReentrantReadWriteLock`: no data and no guards.

use std::fmt;

use crate::locks::{LockType, Nesting, Policy, Probe, Reentrant, RwCore, Status};
use crate::synchronizer::{
    AcquireError, NotHeld, Suspend, Suspension, Wait, WaitError, WaitOutcome, WaitRefusal, Waitable,
};
use crate::sys::panic_ban;

/// A reentrant read-write lock with explicit unlocking and no data, like Java's.
///
/// Read after read, write after write and read after write all re-enter. Releasing the write lock
/// while keeping a read hold is a downgrade. Write after read is an upgrade: it waits for the other
/// readers, ahead of queued writers.
///
/// ```
/// use aqs::{NotHeld, RawReentrantRwLock, Wait};
///
/// let lock = RawReentrantRwLock::new();
/// lock.lock_write(Wait::forever())?;
/// lock.lock_read(Wait::forever())?;
/// lock.unlock_write()?; // a downgrade
///
/// assert_eq!(lock.unlock_write(), Err(NotHeld));
/// lock.unlock_read()?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct RawReentrantRwLock {
    core: RwCore<Reentrant>,
}

impl RawReentrantRwLock {
    /// Creates an unlocked lock with the default policy, [`Policy::NonFair`].
    #[track_caller]
    pub const fn new() -> Self {
        Self::with_policy(Policy::NonFair)
    }

    /// Creates an unlocked lock with the given policy.
    #[track_caller]
    pub const fn with_policy(policy: Policy) -> Self {
        Self {
            core: RwCore::new(policy, Probe::made_here()),
        }
    }

    /// Returns the policy chosen at construction.
    pub fn policy(&self) -> Policy {
        self.core.policy()
    }

    /// Returns who holds the lock and who waits for it.
    pub fn status(&self) -> Status {
        self.core.status()
    }

    /// Adds a read hold, blocking as `wait` allows. A thread that has any hold never blocks.
    ///
    /// # Errors
    ///
    /// `TimedOut`, `Cancelled` or `TooManyHolds`, and `WouldDeadlock` if the caller is the victim
    /// of a [deadlock](crate::deadlock).
    #[inline]
    #[track_caller]
    pub fn lock_read(&self, wait: Wait<'_>) -> Result<(), AcquireError> {
        self.core
            .lock_read(Nesting::Enters, &wait, LockType::of::<Self>())
            .map(|_| panic_ban::impose())
    }

    /// Adds a write hold, blocking as `wait` allows. The caller keeps its read holds.
    ///
    /// # Errors
    ///
    /// `TimedOut`, `Cancelled` or `TooManyHolds`, and `WouldDeadlock` if the caller reads and
    /// another reader is already upgrading, or if it is the victim of a [deadlock](crate::deadlock).
    #[inline]
    #[track_caller]
    pub fn lock_write(&self, wait: Wait<'_>) -> Result<(), AcquireError> {
        self.core
            .lock_write(&wait, LockType::of::<Self>())
            .map(|()| panic_ban::impose())
    }

    /// Adds a read hold if no other thread writes, whatever the policy says, and returns whether
    /// it did. To respect the policy, use [`lock_read`](Self::lock_read) with a zero timeout.
    #[must_use]
    #[inline]
    #[track_caller]
    pub fn try_lock_read(&self) -> bool {
        panic_ban::impose_if(self.core.barge_read(LockType::of::<Self>()))
    }

    /// Adds a write hold if no other thread has a hold, whatever the policy says, and returns
    /// whether it did. To respect the policy, use [`lock_write`](Self::lock_write) with a zero
    /// timeout.
    #[must_use]
    #[inline]
    #[track_caller]
    pub fn try_lock_write(&self) -> bool {
        panic_ban::impose_if(self.core.barge_write(LockType::of::<Self>()))
    }

    /// Releases one read hold.
    ///
    /// # Errors
    ///
    /// If the calling thread has none.
    #[inline]
    pub fn unlock_read(&self) -> Result<(), NotHeld> {
        self.core.unlock_read().map(|()| panic_ban::lift())
    }

    /// Releases one write hold.
    ///
    /// # Errors
    ///
    /// If the calling thread has none.
    #[inline]
    pub fn unlock_write(&self) -> Result<(), NotHeld> {
        self.core.unlock_write().map(|()| panic_ban::lift())
    }
}

impl Default for RawReentrantRwLock {
    #[track_caller]
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for RawReentrantRwLock {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("RawReentrantRwLock")
            .field(&self.status())
            .finish()
    }
}

impl Waitable for &RawReentrantRwLock {
    type Data = ();
    type Result<U> = Result<U, WaitError<Self>>;

    fn test(
        hold: &mut Self,
        predicate: impl FnOnce(&mut Self::Data) -> bool,
    ) -> Result<bool, WaitRefusal> {
        match hold.core.own_holds().writes() {
            0 => Err(WaitRefusal::NotHeld),
            _ => Ok(predicate(&mut ())),
        }
    }

    fn conclude<U>(
        hold: Self,
        outcome: Result<WaitOutcome, WaitRefusal>,
        wrap: impl FnOnce(Self, WaitOutcome) -> U,
    ) -> Self::Result<U> {
        WaitError::conclude(hold, outcome, wrap)
    }
}

impl Suspend for &RawReentrantRwLock {
    type Error = WaitRefusal;

    #[track_caller]
    fn suspend(hold: &mut Self, suspension: &Suspension<'_>) -> Result<WaitOutcome, WaitRefusal> {
        // This keeps a refused wait out of the order. The core checks again.
        Self::test(hold, |()| true)?;
        let prepared = hold.core.prepare_wait(LockType::of::<RawReentrantRwLock>());
        Ok(hold.core.suspend(prepared, suspension)?)
    }
}
