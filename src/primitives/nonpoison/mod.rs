//! parking_lot's `RwLock` on this crate's lock: no poisoning, timed tries and upgradable reads.
//!
//! The types are [`lock_api`]'s. As with [`crate::RwLock`], a recursive read never deadlocks, and a
//! call that would wait for its own thread panics. There is no `unlock_fair` or `bump`: fairness is
//! the lock's [`Policy`].
//!
//! ```
//! use aqs::Policy;
//! use aqs::nonpoison::{self, RwLock, RwLockUpgradableReadGuard}; // was: use parking_lot::…
//!
//! let lock = RwLock::new(1);
//! let guard = lock.upgradable_read();
//! *RwLockUpgradableReadGuard::upgrade(guard) += 1;
//! assert_eq!(*lock.read(), 2);
//!
//! static FAIR: RwLock<u8> = nonpoison::with_policy(0, Policy::Fair);
//! ```

mod raw;
mod slot;

pub use lock_api;
pub use raw::RawRwLock;

use crate::rw::{Policy, Status};

/// A read-write lock that is never poisoned.
pub type RwLock<T> = lock_api::RwLock<RawRwLock, T>;

/// A read hold, released on drop.
pub type RwLockReadGuard<'a, T> = lock_api::RwLockReadGuard<'a, RawRwLock, T>;

/// The write hold, released on drop.
pub type RwLockWriteGuard<'a, T> = lock_api::RwLockWriteGuard<'a, RawRwLock, T>;

/// The one read hold that may be upgraded, released on drop.
pub type RwLockUpgradableReadGuard<'a, T> = lock_api::RwLockUpgradableReadGuard<'a, RawRwLock, T>;

/// A read hold that exposes a part of the data.
pub type MappedRwLockReadGuard<'a, T> = lock_api::MappedRwLockReadGuard<'a, RawRwLock, T>;

/// A write hold that exposes a part of the data.
pub type MappedRwLockWriteGuard<'a, T> = lock_api::MappedRwLockWriteGuard<'a, RawRwLock, T>;

/// A read hold that keeps its lock's `Arc`.
#[cfg(feature = "arc_lock")]
pub type ArcRwLockReadGuard<T> = lock_api::ArcRwLockReadGuard<RawRwLock, T>;

/// A write hold that keeps its lock's `Arc`.
#[cfg(feature = "arc_lock")]
pub type ArcRwLockWriteGuard<T> = lock_api::ArcRwLockWriteGuard<RawRwLock, T>;

/// An upgradable read hold that keeps its lock's `Arc`.
#[cfg(feature = "arc_lock")]
pub type ArcRwLockUpgradableReadGuard<T> = lock_api::ArcRwLockUpgradableReadGuard<RawRwLock, T>;

/// Creates an unlocked lock with the given policy.
pub const fn with_policy<T>(value: T, policy: Policy) -> RwLock<T> {
    RwLock::from_raw(RawRwLock::with_policy(policy), value)
}

/// Returns who holds `lock` and who waits for it, as [`RawRwLock::status`] does.
pub fn status<T: ?Sized>(lock: &RwLock<T>) -> Status {
    // SAFETY: The raw lock is only inspected, never unlocked.
    unsafe { lock.raw() }.status()
}
