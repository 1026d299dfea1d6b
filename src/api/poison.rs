//! Poisoning, and all that [`Mutex`](crate::Mutex) and [`RwLock`](crate::RwLock) share through it.

use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::sync::{LockResult, PoisonError, TryLockError, TryLockResult};
use std::{ptr, thread};

use super::guard::ThreadBound;
use crate::locks::{LockType, MutexCore, Poisoned, RwCore};
use crate::synchronizer::{Suspension, WaitOutcome};
use crate::sys::cold_path;
use crate::sys::panic_ban;

impl Poisoned {
    #[inline(always)]
    pub(super) fn report<T>(self, value: T) -> LockResult<T> {
        match self {
            Self::No => Ok(value),
            Self::Yes => {
                cold_path();
                Err(PoisonError::new(value))
            }
        }
    }
}

/// A lock without its data, as an [`ExclusiveHold`] sees it.
pub(super) trait Poisonable {
    fn poison(&self) -> Poisoned;

    fn set_poison(&self, is_poisoned: bool);

    /// Releases an exclusive hold that is the caller's only hold.
    fn release(&self);

    /// Gives that hold up, waits as `suspension` says and takes it back.
    #[track_caller]
    fn wait_on(&self, suspension: &Suspension<'_>, name: LockType) -> WaitOutcome;

    #[inline]
    fn report_try<G>(&self, guard: Option<G>) -> TryLockResult<G> {
        let guard = guard.ok_or(TryLockError::WouldBlock)?;
        Ok(self.poison().report(guard)?)
    }
}

impl Poisonable for MutexCore {
    #[inline(always)]
    fn poison(&self) -> Poisoned {
        self.poisoned()
    }

    fn set_poison(&self, is_poisoned: bool) {
        self.set_poisoned(is_poisoned);
    }

    #[inline(always)]
    fn release(&self) {
        self.unlock();
    }

    fn wait_on(&self, suspension: &Suspension<'_>, name: LockType) -> WaitOutcome {
        self.suspend(self.prepare_wait(name), suspension, None, 0)
    }
}

impl Poisonable for RwCore {
    #[inline(always)]
    fn poison(&self) -> Poisoned {
        self.poisoned()
    }

    fn set_poison(&self, is_poisoned: bool) {
        self.set_poisoned(is_poisoned);
    }

    #[inline(always)]
    fn release(&self) {
        self.release_sole_write();
    }

    fn wait_on(&self, suspension: &Suspension<'_>, name: LockType) -> WaitOutcome {
        (self.suspend(self.prepare_wait(name), suspension)).expect("the caller has a write hold")
    }
}

/// A lock's only hold, an exclusive one. Released on drop, which poisons during a panic.
pub(super) struct ExclusiveHold<'a, C: Poisonable> {
    /// The lock's address. It is one higher if a panic was already under way when the hold was
    /// taken. Such a hold never poisons, and so bans a panic. A flag would make a guard three words long.
    core: ptr::NonNull<C>,
    _borrow: PhantomData<(&'a C, ThreadBound)>,
}

// SAFETY: It stands for a `&C` and a flag.
unsafe impl<C: Poisonable + Sync> Sync for ExclusiveHold<'_, C> {}

impl<'a, C: Poisonable> ExclusiveHold<'a, C> {
    /// # Safety
    ///
    /// The only hold on `core` must be an exclusive hold of the calling thread that nothing else
    /// will release.
    #[inline(always)]
    pub(super) unsafe fn adopt(core: &'a C) -> Self {
        const { assert!(align_of::<C>() > 1 && size_of::<C>() > 1) };
        let mut core = ptr::NonNull::from(core);
        if thread::panicking() {
            cold_path();
            panic_ban::impose_weighed(1);
            // SAFETY: The lock is more than one byte long.
            core = unsafe { core.byte_add(1) };
        }
        Self {
            core,
            _borrow: PhantomData,
        }
    }

    #[inline(always)]
    fn was_panicking(&self) -> bool {
        self.core.as_ptr().addr() & 1 != 0
    }

    #[inline(always)]
    fn core(&self) -> &'a C {
        let core = self.core.as_ptr();
        // SAFETY: This undoes what `adopt` did to a reference that is valid for `'a`.
        unsafe { &*core.byte_sub(core.addr() & 1) }
    }

    #[cold]
    #[inline(never)]
    fn release_around_panic(core: &C, was_panicking: bool) {
        match was_panicking {
            true => panic_ban::lift_weighed(1),
            false => core.set_poison(true),
        }
        core.release();
    }

    /// Leaves the hold to the caller, without poisoning. If it was taken during a panic, its ban
    /// stays, which is safe and saves every other downgrade a test.
    #[inline]
    pub(super) fn disown(self) -> &'a C {
        ManuallyDrop::new(self).core()
    }

    /// # Safety
    ///
    /// No reference to the lock's data may live, since other threads get in meanwhile.
    #[track_caller]
    pub(super) unsafe fn suspend(
        &self,
        suspension: &Suspension<'_>,
        name: LockType,
    ) -> LockResult<WaitOutcome> {
        let outcome = self.core().wait_on(suspension, name);
        self.core().poison().report(outcome)
    }
}

impl<C: Poisonable> Drop for ExclusiveHold<'_, C> {
    #[inline(always)]
    fn drop(&mut self) {
        if self.was_panicking() || thread::panicking() {
            return Self::release_around_panic(self.core(), self.was_panicking());
        }
        // SAFETY: The pointer is as it came to `adopt`, and valid for the hold's lifetime.
        unsafe { self.core.as_ref() }.release();
    }
}

/// Makes an unmapped guard over an [`ExclusiveHold`] unwind safe, and lets conditions wait on it.
macro_rules! poisoning_guard {
    ($guard:ident of $lock:ty) => {
        const _: () = {
            use std::panic::{RefUnwindSafe, UnwindSafe};
            use std::sync::{LockResult, PoisonError};

            use $crate::synchronizer::{Suspend, Suspension, WaitOutcome, Waitable};

            // As in std, whatever `T` is: a panic that leaves the data half-changed poisons it.
            impl<T: ?Sized> UnwindSafe for $guard<'_, T> {}
            impl<T: ?Sized> RefUnwindSafe for $guard<'_, T> {}

            impl<T: ?Sized> Waitable for $guard<'_, T> {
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

            impl<T: ?Sized> Suspend for $guard<'_, T> {
                type Error = PoisonError<WaitOutcome>;

                #[track_caller]
                fn suspend(
                    hold: &mut Self,
                    suspension: &Suspension<'_>,
                ) -> LockResult<WaitOutcome> {
                    let name = $crate::locks::LockType::of::<$lock>();
                    // SAFETY: The lock's only guard is borrowed exclusively.
                    unsafe { hold.0.hold().suspend(suspension, name) }
                }
            }
        };
    };
}

/// Gives `$lock`, which has a [`Poisonable`] `core` and its `data`, the methods that std's two
/// poisoning locks have in common. `$read` and `$write` are its blocking calls.
macro_rules! poisoning_lock {
    ($lock:ident, $read:ident, $write:ident) => {
        // Poisoning reports data that a panic left half-changed.
        impl<T: ?Sized> std::panic::UnwindSafe for $lock<T> {}
        impl<T: ?Sized> std::panic::RefUnwindSafe for $lock<T> {}

        impl<T> $lock<T> {
            /// Returns a clone of the value.
            ///
            /// # Errors
            ///
            /// If the lock is poisoned.
            ///
            /// # Panics
            ///
            #[doc = concat!("Where [`Self::", stringify!($read), "`] does.")]
            #[track_caller]
            pub fn get_cloned(&self) -> Result<T, std::sync::PoisonError<()>>
            where
                T: Clone,
            {
                match self.$read() {
                    Ok(guard) => Ok(T::clone(&guard)),
                    Err(_) => Err(std::sync::PoisonError::new(())),
                }
            }

            /// Stores `value`, and drops the old value after unlocking.
            ///
            /// # Errors
            ///
            /// If the lock is poisoned, `value` comes back unused.
            ///
            /// # Panics
            ///
            #[doc = concat!("Where [`Self::", stringify!($write), "`] does.")]
            #[track_caller]
            pub fn set(&self, value: T) -> Result<(), std::sync::PoisonError<T>> {
                self.replace(value).map(drop)
            }

            /// Stores `value` and returns the old value.
            ///
            /// # Errors
            ///
            /// If the lock is poisoned, `value` comes back unused.
            ///
            /// # Panics
            ///
            #[doc = concat!("Where [`Self::", stringify!($write), "`] does.")]
            #[track_caller]
            pub fn replace(&self, value: T) -> LockResult<T> {
                match self.$write() {
                    Ok(mut guard) => Ok(std::mem::replace(&mut guard, value)),
                    Err(_) => Err(std::sync::PoisonError::new(value)),
                }
            }
        }

        impl<T: ?Sized> $lock<T> {
            /// Returns whether the lock is poisoned at this moment.
            #[inline]
            pub fn is_poisoned(&self) -> bool {
                matches!(self.core.poison(), $crate::locks::Poisoned::Yes)
            }

            /// Declares the data sound again after a poisoning.
            #[inline]
            pub fn clear_poison(&self) {
                self.core.set_poison(false);
            }

            /// Consumes the lock and returns its value.
            ///
            /// # Errors
            ///
            /// If the lock is poisoned. The error carries the value.
            pub fn into_inner(self) -> LockResult<T>
            where
                T: Sized,
            {
                self.core.poison().report(self.data.into_inner())
            }

            /// Returns the value without locking, since the borrow is exclusive.
            ///
            /// # Errors
            ///
            /// If the lock is poisoned. The error carries the reference.
            pub fn get_mut(&mut self) -> LockResult<&mut T> {
                self.core.poison().report(self.data.get_mut())
            }

            /// Returns a pointer to the value. Using it safely is up to the caller.
            pub const fn data_ptr(&self) -> *mut T {
                self.data.get()
            }
        }
    };
}

pub(super) use {poisoning_guard, poisoning_lock};
