//! Poisoning, and all that [`Mutex`](crate::Mutex) and [`RwLock`](crate::RwLock) share through it.

use std::mem::ManuallyDrop;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{LockResult, PoisonError, TryLockError, TryLockResult};
use std::thread;

use super::guard::ThreadBound;
use crate::deadlock::TypeName;
use crate::platform::shim::AtomicU8;
use crate::synchronizer::{AcquireError, Condition, Wait, WaitOutcome};

/// A lock's poison flag, which is one bit of its engine's spare byte. The lock orders its uses.
#[derive(Clone, Copy)]
pub(super) struct Poison<'a>(pub(super) &'a AtomicU8);

impl Poison<'_> {
    pub(super) const BIT: u8 = 1 << 7;

    #[inline]
    pub(super) fn is_set(self) -> bool {
        self.0.load(Relaxed) & Self::BIT != 0
    }

    #[cold]
    fn set(self) {
        self.0.fetch_or(Self::BIT, Relaxed);
    }

    #[inline]
    pub(super) fn clear(self) {
        self.0.fetch_and(!Self::BIT, Relaxed);
    }

    #[inline]
    pub(super) fn report<T>(self, value: T) -> LockResult<T> {
        if self.is_set() {
            Err(PoisonError::new(value))
        } else {
            Ok(value)
        }
    }

    #[inline]
    pub(super) fn report_try<G>(self, guard: Result<G, AcquireError>) -> TryLockResult<G> {
        let guard = guard.map_err(|_| TryLockError::WouldBlock)?;
        Ok(self.report(guard)?)
    }
}

/// A lock without its data, as an [`ExclusiveHold`] sees it.
pub(super) trait Poisonable {
    fn poison(&self) -> Poison<'_>;

    /// Releases an exclusive hold that is the caller's only hold.
    fn release(&self);

    /// Gives that hold up, waits on `condition` and takes it back.
    #[track_caller]
    fn wait_on(&self, condition: &Condition, wait: &Wait<'_>, name: TypeName) -> WaitOutcome;
}

/// A lock's only hold, an exclusive one. Released on drop, which poisons during a panic.
pub(super) struct ExclusiveHold<'a, C: Poisonable> {
    core: &'a C,
    /// A panic that was already under way when the hold was taken does not poison.
    was_panicking: bool,
    _thread: ThreadBound,
}

impl<'a, C: Poisonable> ExclusiveHold<'a, C> {
    /// # Safety
    ///
    /// The only hold on `core` must be an exclusive hold of the calling thread that nothing else
    /// will release.
    #[inline]
    pub(super) unsafe fn adopt(core: &'a C) -> Self {
        Self {
            core,
            was_panicking: thread::panicking(),
            _thread: ThreadBound::HERE,
        }
    }

    /// Leaves the hold to the caller, without poisoning.
    #[inline]
    pub(super) fn disown(self) -> &'a C {
        ManuallyDrop::new(self).core
    }

    /// # Safety
    ///
    /// No reference to the lock's data may live, since other threads get in meanwhile.
    #[track_caller]
    pub(super) unsafe fn suspend(
        &self,
        condition: &Condition,
        wait: &Wait<'_>,
        name: TypeName,
    ) -> LockResult<WaitOutcome> {
        let outcome = self.core.wait_on(condition, wait, name);
        self.core.poison().report(outcome)
    }
}

impl<C: Poisonable> Drop for ExclusiveHold<'_, C> {
    #[inline]
    fn drop(&mut self) {
        if !self.was_panicking && thread::panicking() {
            self.core.poison().set();
        }
        self.core.release();
    }
}

/// Makes an unmapped guard over an [`ExclusiveHold`] unwind safe, and lets conditions wait on it.
macro_rules! poisoning_guard {
    ($guard:ident of $lock:ty) => {
        const _: () = {
            use std::panic::{RefUnwindSafe, UnwindSafe};
            use std::sync::{LockResult, PoisonError};

            use $crate::synchronizer::{Condition, Suspend, Wait, WaitOutcome, Waitable};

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
                    condition: &Condition,
                    wait: &Wait<'_>,
                ) -> LockResult<WaitOutcome> {
                    let name = $crate::deadlock::TypeName::of::<$lock>();
                    // SAFETY: The lock's only guard is borrowed exclusively.
                    unsafe { hold.0.hold().suspend(condition, wait, name) }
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
                self.core.poison().is_set()
            }

            /// Declares the data sound again after a poisoning.
            #[inline]
            pub fn clear_poison(&self) {
                self.core.poison().clear();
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
