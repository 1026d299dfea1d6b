//! Turning a read guard into a write guard.

use std::error::Error;
use std::fmt;
use std::sync::LockResult;
use std::{mem, ptr};

use super::guards::{RwLockReadGuard, RwLockWriteGuard};
use super::lock::RwLock;
use crate::api::poison::Poisonable;
use crate::locks::LockType;
use crate::synchronizer::{AcquireError, Wait};

impl<T: ?Sized> RwLock<T> {
    /// Turns a read guard into a write guard, with no writer in between.
    ///
    /// The read hold is kept throughout. The call waits for the other readers to leave, as `wait`
    /// allows, and goes before every queued writer.
    ///
    /// # Errors
    ///
    /// The read guard comes back with `TimedOut` or `Cancelled`, or with `WouldDeadlock` if another
    /// thread is already upgrading, the caller has a second read guard, or it is the victim of a
    /// [deadlock](crate::deadlock). Drop the guard to let the other thread through. The inner
    /// result reports poisoning.
    ///
    /// # Panics
    ///
    /// If `guard` belongs to another lock.
    ///
    /// ```
    /// use aqs::{RwLock, Wait};
    ///
    /// let cache = RwLock::new(None);
    /// let guard = cache.read().unwrap();
    /// if guard.is_none() {
    ///     let mut guard = cache.upgrade(guard, Wait::forever()).unwrap().unwrap();
    ///     *guard = Some(42);
    /// }
    /// ```
    #[track_caller]
    pub fn upgrade<'a>(
        &'a self,
        guard: RwLockReadGuard<'a, T>,
        wait: Wait<'_>,
    ) -> Result<LockResult<RwLockWriteGuard<'a, T>>, UpgradeError<RwLockReadGuard<'a, T>>> {
        assert!(
            ptr::eq(guard.0.raw(), &self.core),
            "cannot upgrade: the guard belongs to another lock"
        );
        if let Err(error) = self.core.upgrade_sole_read(&wait, LockType::of::<Self>()) {
            return Err(UpgradeError { guard, error });
        }
        mem::forget(guard);
        // SAFETY: The guard's hold has become the lock's only hold, a write hold. `T` comes from
        // the lock, which is invariant, and not from the guard, which is not.
        Ok(self.core.poison().report(unsafe { self.write_guard() }))
    }
}

/// A failed upgrade. The caller still reads.
pub struct UpgradeError<G> {
    /// The read guard that was passed in.
    pub guard: G,
    /// Why the upgrade failed.
    pub error: AcquireError,
}

impl<G> fmt::Debug for UpgradeError<G> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("UpgradeError")
            .field("error", &self.error)
            .finish_non_exhaustive()
    }
}

impl<G> fmt::Display for UpgradeError<G> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "cannot upgrade: {}", self.error)
    }
}

impl<G> Error for UpgradeError<G> {}
