//! The mutex that its owner can lock again.

use std::fmt;
use std::ops::Deref;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::atomic::Ordering::Relaxed;

use crate::api::blocking::until_granted;
use crate::api::from_value::from_value;
use crate::api::guard::{ThreadBound, format_as_data};
use crate::locks::{LockType, MAX_HOLDS, MutexCore, Policy, Probe, Status};
use crate::synchronizer::{
    AcquireError, Suspend, Suspension, Wait, WaitError, WaitOutcome, WaitRefusal, Waitable,
};
use crate::sys::shim::{AtomicBool, AtomicU16};
use crate::sys::{Owner, panic_ban};

/// A mutex that its owner can lock again: Java's `ReentrantLock`, with the API of std's.
///
/// A thread may have several guards at once, so each gives only `&T`. To change the value, put it
/// in a `Cell` or a `RefCell`. The lock is never poisoned.
///
/// ```
/// use aqs::ReentrantLock;
/// use std::cell::RefCell;
///
/// fn log(lines: &ReentrantLock<RefCell<Vec<&str>>>, line: &'static str) {
///     lines.lock().borrow_mut().push(line);
/// }
///
/// let lines = ReentrantLock::default();
/// let together = lines.lock(); // no other thread gets between these two
/// log(&lines, "begin");
/// log(&lines, "end");
/// assert_eq!(*together.borrow(), ["begin", "end"]);
/// ```
///
/// # Conditions
///
/// A [`Condition`](crate::Condition) takes any one of the thread's guards, gives up all its holds, and returns with
/// the same count. It refuses with [`WaitRefusal::Borrowed`] if another of those guards has been
/// dereferenced, since that reference could live on while a second thread uses the value. So keep
/// an outer guard only to hold the lock, and reach the value through short-lived ones.
pub struct ReentrantLock<T: ?Sized> {
    core: MutexCore,
    /// The core names the owner too, but would take a new thread for one that has ended with its id.
    owner: Owner,
    // Only the owner changes these two, so loads and stores do. Both are zero without an owner.
    /// The owner's holds after its first.
    reentries: AtomicU16,
    /// How many of the owner's guards have been dereferenced.
    lenders: AtomicU16,
    /// How many have been by another thread, or by the owner through another copy of the crate.
    remote_lenders: AtomicU16,
    data: T,
}

// SAFETY: One thread at a time has references to the `T`, unless it shares them as `T: Sync` allows.
unsafe impl<T: ?Sized + Send> Sync for ReentrantLock<T> {}

impl<T: ?Sized + UnwindSafe> UnwindSafe for ReentrantLock<T> {}
impl<T: ?Sized + RefUnwindSafe> RefUnwindSafe for ReentrantLock<T> {}

impl<T> ReentrantLock<T> {
    /// Creates an unlocked lock with the default policy, [`Policy::NonFair`].
    #[track_caller]
    pub const fn new(value: T) -> Self {
        Self::with_policy(value, Policy::NonFair)
    }

    /// Creates an unlocked lock with the given policy. Those that concern readers act as
    /// [`Policy::NonFair`].
    #[track_caller]
    pub const fn with_policy(value: T, policy: Policy) -> Self {
        Self {
            core: MutexCore::new(policy, Probe::made_here()),
            owner: Owner::new(),
            reentries: AtomicU16::new(0),
            lenders: AtomicU16::new(0),
            remote_lenders: AtomicU16::new(0),
            data: value,
        }
    }

    /// Consumes the lock and returns its value.
    pub fn into_inner(self) -> T {
        self.data
    }
}

impl<T: ?Sized> ReentrantLock<T> {
    /// Locks, blocking for as long as it takes. The owner never blocks.
    ///
    /// # Panics
    ///
    /// If the calling thread has [`MAX_HOLDS`] holds already, or if the call deadlocks and a panic
    /// [is safe](crate::deadlock#what-a-deadlock-does).
    #[inline]
    #[track_caller]
    pub fn lock(&self) -> ReentrantLockGuard<'_, T> {
        if !self.try_enter_fast() {
            self.enter_blocking();
        }
        self.guard()
    }

    /// Locks if no other thread holds the lock, whatever the policy says. To respect the policy,
    /// use [`lock_with`](Self::lock_with) with a zero timeout.
    #[inline]
    #[track_caller]
    pub fn try_lock(&self) -> Option<ReentrantLockGuard<'_, T>> {
        let is_granted = match self.owner.is_current() {
            true => self.reenter().is_ok(),
            false => self.own_if(self.core.barge(LockType::of::<Self>())),
        };
        is_granted.then(|| self.guard())
    }

    /// Locks, blocking as `wait` allows.
    ///
    /// # Errors
    ///
    /// `TimedOut`, `Cancelled` or `TooManyHolds`, and `WouldDeadlock` if the caller is the victim of a
    /// [deadlock](crate::deadlock).
    #[inline]
    #[track_caller]
    pub fn lock_with(&self, wait: Wait<'_>) -> Result<ReentrantLockGuard<'_, T>, AcquireError> {
        wait.check_cancelled()?;
        if !self.try_enter_fast() {
            self.enter_slow(&wait)?;
        }
        Ok(self.guard())
    }

    /// Returns the policy chosen at construction.
    pub fn policy(&self) -> Policy {
        self.core.policy()
    }

    /// Returns who holds the lock and who waits for it. Holds count as write holds.
    pub fn status(&self) -> Status {
        (self.core).status_with(self.reentries.load(Relaxed), self.owner.is_current())
    }

    /// Returns the value without locking, since the borrow is exclusive.
    pub fn get_mut(&mut self) -> &mut T {
        &mut self.data
    }

    /// Returns a pointer to the value. Using it safely is up to the caller.
    pub const fn data_ptr(&self) -> *const T {
        &raw const self.data
    }

    #[inline(always)]
    fn try_enter_fast(&self) -> bool {
        match self.owner.is_current() {
            true => self.reenter().is_ok(),
            false => self.own_if(self.core.try_lock_fast()),
        }
    }

    /// Follows an attempt at a first hold, and returns whether that `is_granted`.
    #[inline(always)]
    fn own_if(&self, is_granted: bool) -> bool {
        if is_granted {
            self.owner.set_current();
        }
        panic_ban::impose_if(is_granted)
    }

    #[cold]
    #[inline(never)]
    #[track_caller]
    fn enter_blocking(&self) {
        until_granted!(None, self.enter_slow(Wait::FOREVER));
    }

    #[cold]
    #[inline(never)]
    #[track_caller]
    fn enter_slow(&self, wait: &Wait<'_>) -> Result<(), AcquireError> {
        match (self.core).lock_slow(Some(&self.owner), wait, LockType::of::<Self>()) {
            // Either the fast path met `MAX_HOLDS`, or a handler has locked on this thread since.
            Err(AcquireError::WouldDeadlock) if self.owner.is_current() => self.reenter(),
            outcome => outcome.map(|()| panic_ban::impose()),
        }
    }

    /// Fails if a guard has lent a reference that could outlive a condition's release.
    fn check_unlent(&self) -> Result<(), WaitRefusal> {
        let is_lent = self.lenders.load(Relaxed) > 0 || self.remote_lenders.load(Relaxed) > 0;
        (!is_lent).then_some(()).ok_or(WaitRefusal::Borrowed)
    }

    #[inline]
    fn reenter(&self) -> Result<(), AcquireError> {
        let reentries = self.reentries.load(Relaxed);
        if u32::from(reentries) + 1 == MAX_HOLDS {
            return Err(AcquireError::TooManyHolds);
        }
        self.reentries.store(reentries + 1, Relaxed);
        Ok(())
    }

    /// The guard for a hold that the caller has just added.
    #[inline]
    fn guard(&self) -> ReentrantLockGuard<'_, T> {
        ReentrantLockGuard {
            lock: self,
            has_lent: AtomicBool::new(false),
            has_lent_remotely: AtomicBool::new(false),
            _thread: ThreadBound::HERE,
        }
    }
}

from_value!(ReentrantLock);

impl<T: ?Sized + fmt::Debug> fmt::Debug for ReentrantLock<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("ReentrantLock");
        match self.try_lock() {
            Some(guard) => fields.field("data", &guard),
            None => fields.field("data", &format_args!("<locked>")),
        };
        fields.finish_non_exhaustive()
    }
}

/// A hold on a [`ReentrantLock`], released on drop.
#[must_use = "the hold is released as soon as the guard is dropped"]
#[clippy::has_significant_drop]
pub struct ReentrantLockGuard<'a, T: ?Sized + 'a> {
    lock: &'a ReentrantLock<T>,
    /// Whether this guard is among the lock's `lenders`. Only the owner changes it.
    has_lent: AtomicBool,
    /// Whether it is among the `remote_lenders`.
    has_lent_remotely: AtomicBool,
    _thread: ThreadBound,
}

// SAFETY: Sharing it gives out only `&T`.
unsafe impl<T: ?Sized + Sync> Sync for ReentrantLockGuard<'_, T> {}

impl<T: ?Sized> Deref for ReentrantLockGuard<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        let ReentrantLock { owner, lenders, .. } = self.lock;
        if self.has_lent.load(Relaxed) {
            // It is counted already.
        } else if owner.is_current() {
            self.has_lent.store(true, Relaxed);
            lenders.store(lenders.load(Relaxed) + 1, Relaxed);
        } else if !self.has_lent_remotely.swap(true, Relaxed) {
            self.lock.remote_lenders.fetch_add(1, Relaxed);
        }
        &self.lock.data
    }
}

format_as_data!(ReentrantLockGuard);

impl<T: ?Sized> ReentrantLockGuard<'_, T> {
    /// Leaves the `lenders`. The exclusive borrow shows that what the guard lent has come back.
    #[inline]
    fn end_loan(this: &mut Self) {
        if this.has_lent.load(Relaxed) {
            this.has_lent.store(false, Relaxed);
            let lenders = &this.lock.lenders;
            lenders.store(lenders.load(Relaxed) - 1, Relaxed);
        }
        if this.has_lent_remotely.load(Relaxed) {
            this.has_lent_remotely.store(false, Relaxed);
            this.lock.remote_lenders.fetch_sub(1, Relaxed);
        }
    }
}

impl<T: ?Sized> Drop for ReentrantLockGuard<'_, T> {
    #[inline]
    fn drop(&mut self) {
        Self::end_loan(self);
        match self.lock.reentries.load(Relaxed) {
            0 => {
                self.lock.owner.clear();
                self.lock.core.unlock_and_lift_ban();
            }
            reentries => self.lock.reentries.store(reentries - 1, Relaxed),
        }
    }
}

impl<T: ?Sized> Waitable for ReentrantLockGuard<'_, T> {
    type Data = Self;
    type Result<U> = Result<U, WaitError<Self>>;

    fn test(
        hold: &mut Self,
        predicate: impl FnOnce(&mut Self::Data) -> bool,
    ) -> Result<bool, WaitRefusal> {
        Ok(predicate(hold))
    }

    fn conclude<U>(
        hold: Self,
        outcome: Result<WaitOutcome, WaitRefusal>,
        wrap: impl FnOnce(Self, WaitOutcome) -> U,
    ) -> Self::Result<U> {
        WaitError::conclude(hold, outcome, wrap)
    }
}

impl<T: ?Sized> Suspend for ReentrantLockGuard<'_, T> {
    type Error = WaitRefusal;

    #[track_caller]
    fn suspend(hold: &mut Self, suspension: &Suspension<'_>) -> Result<WaitOutcome, WaitRefusal> {
        Self::end_loan(hold);
        let lock = hold.lock;
        // The first check keeps a refused wait out of the order. Only the second can be relied on.
        lock.check_unlent()?;
        let prepared = lock.core.prepare_wait(LockType::of::<ReentrantLock<T>>());
        lock.check_unlent()?;
        let reentries = lock.reentries.swap(0, Relaxed);
        let outcome = lock
            .core
            .suspend(prepared, suspension, Some(&lock.owner), reentries);
        // If there were none, the global allocator may have run since the grant, and re-entered.
        let since = lock.reentries.load(Relaxed);
        lock.reentries.store(since + reentries, Relaxed);
        Ok(outcome)
    }
}
