//! What every guard that exposes data is made of.
//!
//! Most guards are newtypes over [`Shared`] or [`Unique`]: a pointer to the data, and a *hold* whose
//! destructor gives up the right to use it. `read_hold` has the third kind.

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::ptr::NonNull;

/// Keeps a hold on its thread, whose records count it, while allowing references to be shared.
pub(super) struct ThreadBound(PhantomData<*const ()>);

impl ThreadBound {
    pub(super) const HERE: Self = Self(PhantomData);
}

// SAFETY: It has no contents.
unsafe impl Sync for ThreadBound {}

/// Shared access to a `T` for as long as `H` lives. Covariant, like `&T`.
pub(super) struct Shared<H, T: ?Sized> {
    /// Not a reference, which as a function's argument would claim the data past the release.
    data: NonNull<T>,
    hold: H,
}

// SAFETY: Sharing it gives out only `&T` and `&H`.
unsafe impl<H: Sync, T: ?Sized + Sync> Sync for Shared<H, T> {}

impl<H, T: ?Sized> Shared<H, T> {
    /// # Safety
    ///
    /// `data` must be valid, and free of mutable references, until `hold` is dropped.
    #[inline(always)]
    pub(super) unsafe fn new(data: *mut T, hold: H) -> Self {
        // SAFETY: A valid pointer is not null.
        let data = unsafe { NonNull::new_unchecked(data) };
        Self { data, hold }
    }

    /// Narrows the access to the part that `f` picks, if it picks one.
    pub(super) fn filter_map<U: ?Sized>(
        self,
        f: impl FnOnce(&T) -> Option<&U>,
    ) -> Result<Shared<H, U>, Self> {
        match f(&self).map(NonNull::from) {
            Some(data) => Ok(Shared {
                data,
                hold: self.hold,
            }),
            None => Err(self),
        }
    }

    pub(super) fn map<U: ?Sized>(self, f: impl FnOnce(&T) -> &U) -> Shared<H, U> {
        Shared {
            data: NonNull::from(f(&self)),
            hold: self.hold,
        }
    }
}

impl<H, T: ?Sized> Deref for Shared<H, T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        // SAFETY: The hold lives, so the promise made to `new` stands. A mapped pointer was
        // borrowed from the original for as long as the caller of `f` pleased.
        unsafe { self.data.as_ref() }
    }
}

/// Exclusive access to a `T` for as long as `H` lives. Invariant, like `&mut T`.
pub(super) struct Unique<'a, H, T: ?Sized> {
    shared: Shared<H, T>,
    _invariant: PhantomData<&'a mut T>,
}

impl<'a, H, T: ?Sized> Unique<'a, H, T> {
    /// # Safety
    ///
    /// `data` must be valid for writes, and free of other references, until `hold` is dropped.
    #[inline(always)]
    pub(super) unsafe fn new(data: *mut T, hold: H) -> Self {
        Self {
            // SAFETY: The caller promises more than this needs.
            shared: unsafe { Shared::new(data, hold) },
            _invariant: PhantomData,
        }
    }

    #[inline]
    pub(super) fn hold(&self) -> &H {
        &self.shared.hold
    }

    #[inline]
    pub(super) fn into_parts(self) -> (NonNull<T>, H) {
        (self.shared.data, self.shared.hold)
    }

    /// Narrows the access to the part that `f` picks, if it picks one.
    pub(super) fn filter_map<U: ?Sized>(
        mut self,
        f: impl FnOnce(&mut T) -> Option<&mut U>,
    ) -> Result<Unique<'a, H, U>, Self> {
        match f(&mut self).map(NonNull::from) {
            // SAFETY: The part is borrowed from our data, which we give up with the hold.
            Some(part) => Ok(unsafe { Unique::new(part.as_ptr(), self.shared.hold) }),
            None => Err(self),
        }
    }

    pub(super) fn map<U: ?Sized>(self, f: impl FnOnce(&mut T) -> &mut U) -> Unique<'a, H, U> {
        (self.filter_map(|data| Some(f(data))))
            .unwrap_or_else(|_| unreachable!("a part is always picked"))
    }
}

impl<H, T: ?Sized> Deref for Unique<'_, H, T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        &self.shared
    }
}

impl<H, T: ?Sized> DerefMut for Unique<'_, H, T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: The hold lives, so the promise made to `new` stands.
        unsafe { self.shared.data.as_mut() }
    }
}

/// Makes a newtype over [`Shared`], or with `mut` over [`Unique`], act as its data.
macro_rules! data_guard {
    (mut $guard:ident) => {
        data_guard!($guard);

        impl<T: ?Sized> std::ops::DerefMut for $guard<'_, T> {
            #[inline(always)]
            fn deref_mut(&mut self) -> &mut T {
                &mut self.0
            }
        }
    };
    ($guard:ident) => {
        impl<T: ?Sized> std::ops::Deref for $guard<'_, T> {
            type Target = T;

            #[inline(always)]
            fn deref(&self) -> &T {
                &self.0
            }
        }

        // The hold's own destructor does the work. This one lets a guard be an `impl Drop`.
        impl<T: ?Sized> Drop for $guard<'_, T> {
            #[inline(always)]
            fn drop(&mut self) {}
        }

        $crate::api::guard::format_as_data!($guard);
    };
}

/// Formats a guard as the data that it derefs to.
macro_rules! format_as_data {
    ($guard:ident) => {
        $crate::api::guard::format_as_data!($guard: Debug, Display);
    };
    ($guard:ident: $($format:ident),+) => {$(
        impl<T: ?Sized + std::fmt::$format> std::fmt::$format for $guard<'_, T> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                T::fmt(self, f)
            }
        }
    )+};
}

/// Takes the [`Shared`] or [`Unique`] out of a [`data_guard`].
macro_rules! into_access {
    ($guard:ident) => {{
        let guard = std::mem::ManuallyDrop::new($guard);
        // SAFETY: The guard is neither used again nor dropped.
        unsafe { std::ptr::read(&guard.0) }
    }};
}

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
                $mapped($crate::api::guard::into_access!(orig).map(f))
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
                let access = $crate::api::guard::into_access!(orig);
                access.filter_map(f).map($mapped).map_err(Self)
            }
        }
    };
}

pub(super) use {data_guard, format_as_data, into_access, mappable};
