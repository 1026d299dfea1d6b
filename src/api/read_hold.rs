//! What a read guard is made of.
//!
//! A read guard needs its lock, its data, and a word that says how to release it. A guard that is not
//! mapped finds the first two through one pointer, which keeps it to two words.

use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::ops::Deref;
use std::ptr::NonNull;

use super::guard::{Shared, ThreadBound};
use crate::locks::{Receipt, RwCore};

/// The layout of a lock: its raw part, and then its data. The public locks have an `UnsafeCell<T>`
/// in place of the `T`, which changes only their variance.
#[repr(C)]
pub(super) struct LockLayout<R, T: ?Sized> {
    raw: R,
    data: T,
}

/// A way to release one read hold on a lock whose raw part is `R`.
pub(super) trait Release<R>: Copy {
    fn release(self, raw: &R);
}

impl Release<RwCore> for Receipt<'_> {
    #[inline(always)]
    fn release(self, core: &RwCore) {
        core.release_read(self);
    }
}

/// One read hold on a lock, released on drop, and access to all its data. Covariant, like `&T`.
pub(super) struct Reading<'a, R, H: Release<R>, T: ?Sized> {
    /// Not a reference, which as a function's argument would claim the data past the release.
    lock: NonNull<LockLayout<R, T>>,
    how: H,
    _borrow: PhantomData<&'a R>,
}

// SAFETY: Sharing it gives out only `&T` and `&R`.
unsafe impl<R: Sync, H: Release<R>, T: ?Sized + Sync> Sync for Reading<'_, R, H, T> {}

impl<'a, R, H: Release<R>, T: ?Sized> Reading<'a, R, H, T> {
    /// # Safety
    ///
    /// `lock` must come from a shared reference, valid for `'a`, to a lock with this layout. The
    /// calling thread must have a read hold on it that nothing else will release, that `how` does
    /// release, and that rules out every mutable reference to the data.
    #[inline(always)]
    pub(super) unsafe fn adopt(lock: *const LockLayout<R, T>, how: H) -> Self {
        Self {
            // SAFETY: A reference is not null.
            lock: unsafe { NonNull::new_unchecked(lock.cast_mut()) },
            how,
            _borrow: PhantomData,
        }
    }

    #[inline(always)]
    pub(super) fn raw(&self) -> &'a R {
        // SAFETY: The lock is borrowed for `'a`, as promised to `adopt`.
        unsafe { &(*self.lock.as_ptr()).raw }
    }
}

impl<'a, T: ?Sized> Reading<'a, RwCore, Receipt<'a>, T> {
    /// Narrows the access to the part that `f` picks, if it picks one.
    pub(super) fn filter_map<U: ?Sized>(
        self,
        f: impl FnOnce(&T) -> Option<&U>,
    ) -> Result<Shared<ReadHold<'a>, U>, Self> {
        let Some(part) = f(&self).map(NonNull::from) else {
            return Err(self);
        };
        let this = ManuallyDrop::new(self);
        let hold = ReadHold {
            core: this.raw(),
            receipt: this.how,
            _thread: ThreadBound::HERE,
        };
        // SAFETY: The part is borrowed from our data, and the hold takes over from us.
        Ok(unsafe { Shared::new(part.as_ptr(), hold) })
    }

    pub(super) fn map<U: ?Sized>(self, f: impl FnOnce(&T) -> &U) -> Shared<ReadHold<'a>, U> {
        (self.filter_map(|data| Some(f(data))))
            .unwrap_or_else(|_| unreachable!("a part is always picked"))
    }
}

impl<R, H: Release<R>, T: ?Sized> Deref for Reading<'_, R, H, T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        // SAFETY: The hold lives, so the promise made to `adopt` stands.
        unsafe { &(*self.lock.as_ptr()).data }
    }
}

impl<R, H: Release<R>, T: ?Sized> Drop for Reading<'_, R, H, T> {
    #[inline(always)]
    fn drop(&mut self) {
        self.how.release(self.raw());
    }
}

/// The hold of a mapped read guard, released on drop.
pub(super) struct ReadHold<'a> {
    core: &'a RwCore,
    receipt: Receipt<'a>,
    _thread: ThreadBound,
}

impl Drop for ReadHold<'_> {
    #[inline]
    fn drop(&mut self) {
        self.core.release_read(self.receipt);
    }
}
