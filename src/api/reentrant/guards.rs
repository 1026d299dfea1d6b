//! The guards of [`ReentrantRwLock`](crate::ReentrantRwLock).

use std::cell::UnsafeCell;
use std::fmt;
use std::marker::PhantomData;

use super::borrow::{BorrowError, Borrows, ReentrantRef, ReentrantRefMut};
use crate::api::guard::{Shared, Unique, data_guard};
use crate::api::read_hold::{LockLayout, Reading, Release};
use crate::locks::{LockType, Reentrant, RwCore};
use crate::synchronizer::{Suspend, Suspension, WaitError, WaitOutcome, WaitRefusal, Waitable};
use crate::sys::panic_ban;

/// The lock without its data.
pub(super) struct Raw {
    pub(super) core: RwCore<Reentrant>,
    pub(super) borrows: Borrows,
}

impl Raw {
    #[cold]
    #[inline(never)]
    pub(super) fn give_read_back(&self) {
        self.core.release_any_read();
    }

    /// Fails if the writer has a reference that could outlive a condition's release.
    fn check_unborrowed(&self) -> Result<(), WaitRefusal> {
        let is_borrowed = self.core.writers_holds().reads() > 0 || !self.borrows.is_empty();
        (!is_borrowed).then_some(()).ok_or(WaitRefusal::Borrowed)
    }
}

/// A read hold on a [`ReentrantRwLock`](crate::ReentrantRwLock), released on drop.
#[must_use = "the hold is released as soon as the guard is dropped"]
#[clippy::has_significant_drop]
pub struct ReentrantReadGuard<'a, T: ?Sized + 'a>(Reading<'a, Raw, ByLookUp, T>);

data_guard!(ReentrantReadGuard);

impl<T: ?Sized> ReentrantReadGuard<'_, T> {
    /// # Safety
    ///
    /// `lock` must come from a reference that outlives the guard. The calling thread must have a
    /// read hold on it with no guard yet, and no mutable borrow.
    #[inline]
    pub(super) unsafe fn adopt(lock: *const LockLayout<Raw, T>) -> Self {
        // SAFETY: The hold keeps other writers out, and makes `try_borrow_mut` and `suspend` refuse
        // our own.
        Self(unsafe { Reading::adopt(lock, ByLookUp(RwCore::release_any_read)) })
    }
}

/// Releases a read without a receipt, since an upgrade would move its record.
///
/// The function is that of the copy of the crate which has the record, should a plug-in drop the
/// guard. An upgrade would trust a record that was left behind.
#[derive(Clone, Copy)]
struct ByLookUp(fn(&RwCore<Reentrant>));

impl Release<Raw> for ByLookUp {
    #[inline(always)]
    fn release(self, raw: &Raw) {
        self.0(&raw.core);
    }
}

/// A write hold on a [`ReentrantRwLock`](crate::ReentrantRwLock), released on drop.
///
/// It does not deref, because the thread may have others. Borrow the value through it instead. To
/// downgrade, take a read guard and then drop this one.
#[must_use = "the hold is released as soon as the guard is dropped"]
#[clippy::has_significant_drop]
pub struct ReentrantWriteGuard<'a, T: ?Sized + 'a> {
    raw: &'a Raw,
    data: &'a UnsafeCell<T>,
    /// Neither `Send` nor `Sync`: only the writer's thread may count borrows.
    _thread: PhantomData<*const ()>,
}

impl<'a, T: ?Sized> ReentrantWriteGuard<'a, T> {
    /// # Safety
    ///
    /// The calling thread must have a write hold that has no guard yet.
    #[inline]
    pub(super) unsafe fn adopt(raw: &'a Raw, data: &'a UnsafeCell<T>) -> Self {
        panic_ban::impose();
        Self {
            raw,
            data,
            _thread: PhantomData,
        }
    }

    /// Borrows the value.
    ///
    /// # Panics
    ///
    /// Where [`try_borrow`](Self::try_borrow) returns an error.
    #[inline]
    #[track_caller]
    #[allow(clippy::should_implement_trait, reason = "named after `RefCell`'s")]
    pub fn borrow(&self) -> ReentrantRef<'_, T> {
        match self.try_borrow() {
            Ok(value) => value,
            Err(error) => panic!("cannot borrow: {error}"),
        }
    }

    /// Borrows the value mutably.
    ///
    /// # Panics
    ///
    /// Where [`try_borrow_mut`](Self::try_borrow_mut) returns an error.
    #[inline]
    #[track_caller]
    pub fn borrow_mut(&self) -> ReentrantRefMut<'_, T> {
        match self.try_borrow_mut() {
            Ok(value) => value,
            Err(error) => panic!("cannot borrow mutably: {error}"),
        }
    }

    /// Borrows the value, if it can.
    ///
    /// # Errors
    ///
    /// If the value is mutably borrowed, through any of the thread's guards.
    #[inline]
    pub fn try_borrow(&self) -> Result<ReentrantRef<'_, T>, BorrowError> {
        let loan = self.raw.borrows.lend()?;
        // SAFETY: Our hold outlives the loan and keeps other threads out. The loan rules out a
        // mutable borrow, and a wait that would let others in.
        let access = unsafe { Shared::new(self.data.get(), loan) };
        Ok(ReentrantRef(access))
    }

    /// Borrows the value mutably, if it can.
    ///
    /// # Errors
    ///
    /// If the thread has a read guard, or another borrow through any of its guards.
    #[inline]
    pub fn try_borrow_mut(&self) -> Result<ReentrantRefMut<'_, T>, BorrowError> {
        if self.raw.core.writers_holds().reads() > 0 {
            return Err(BorrowError::ReadGuard);
        }
        let loan = self.raw.borrows.lend_mutably()?;
        // SAFETY: Our hold outlives the loan and keeps other threads out. We have no read guard,
        // and the loan rules out a new one, another borrow, and a wait that would let others in.
        let access = unsafe { Unique::new(self.data.get(), loan) };
        Ok(ReentrantRefMut(access))
    }
}

impl<T: ?Sized> Drop for ReentrantWriteGuard<'_, T> {
    #[inline]
    fn drop(&mut self) {
        self.raw.core.release_write(|| self.raw.borrows.clear());
        panic_ban::lift();
    }
}

impl<T: ?Sized + fmt::Debug> fmt::Debug for ReentrantWriteGuard<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.try_borrow() {
            Ok(value) => value.fmt(f),
            Err(_) => f.write_str("<borrowed>"),
        }
    }
}

impl<T: ?Sized> Waitable for ReentrantWriteGuard<'_, T> {
    type Data = T;
    type Result<U> = Result<U, WaitError<Self>>;

    fn test(
        hold: &mut Self,
        predicate: impl FnOnce(&mut Self::Data) -> bool,
    ) -> Result<bool, WaitRefusal> {
        let mut value = hold.try_borrow_mut().map_err(|_| WaitRefusal::Borrowed)?;
        Ok(predicate(&mut value))
    }

    fn conclude<U>(
        hold: Self,
        outcome: Result<WaitOutcome, WaitRefusal>,
        wrap: impl FnOnce(Self, WaitOutcome) -> U,
    ) -> Self::Result<U> {
        WaitError::conclude(hold, outcome, wrap)
    }
}

impl<T: ?Sized> Suspend for ReentrantWriteGuard<'_, T> {
    type Error = WaitRefusal;

    #[track_caller]
    fn suspend(hold: &mut Self, suspension: &Suspension<'_>) -> Result<WaitOutcome, WaitRefusal> {
        let (raw, name) = (hold.raw, LockType::of::<crate::ReentrantRwLock<T>>());
        // The first check keeps a refused wait out of the order. Only the second can be relied on.
        raw.check_unborrowed()?;
        let prepared = raw.core.prepare_wait(name);
        raw.check_unborrowed()?;
        Ok(raw.core.suspend(prepared, suspension)?)
    }
}
