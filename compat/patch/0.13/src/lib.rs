//! The API of parking_lot 0.13 on the locks of [`aqs`], for a whole dependency tree:
//!
//! ```toml
//! [patch.crates-io]
//! parking_lot = { path = "../aqs/compat/patch/0.13" }
//! ```
//!
//! It behaves as `aqs-parking-lot` does, and has the same features.

#![deny(missing_docs)]

mod once;
mod raw_locks;
#[path = "../../../parking_lot/src/tenure.rs"]
mod tenure;
#[path = "../../../../src/api/nonpoison/traits/mod.rs"]
mod traits;

#[cfg(feature = "deadlock_detection")]
use aqs_parking_lot::before_wait;
#[cfg(feature = "deadlock_detection")]
pub use aqs_parking_lot::deadlock;
pub use lock_api::{self, WaitTimeoutResult};
#[cfg(feature = "arc_lock")]
pub use lock_api::{
    ArcMutexGuard, ArcReentrantMutexGuard, ArcRwLockReadGuard, ArcRwLockUpgradableReadGuard,
    ArcRwLockWriteGuard,
};

pub use aqs::__raw::OnceState;
pub use once::Once;
pub use raw_locks::{
    RawCondvar, RawFairMutex, RawMutex, RawRwLock, RawRwLockRecursive, RawThreadId,
};

#[cfg(not(feature = "deadlock_detection"))]
#[inline(always)]
fn before_wait() {}

/// A mutex.
pub type Mutex<T> = lock_api::Mutex<RawMutex, T>;

/// A hold on a [`Mutex`].
pub type MutexGuard<'a, T> = lock_api::MutexGuard<'a, RawMutex, T>;

/// A hold on a [`Mutex`] that exposes a part of the data.
pub type MappedMutexGuard<'a, T> = lock_api::MappedMutexGuard<'a, RawMutex, T>;

/// A mutex that serves its waiters in arrival order.
pub type FairMutex<T> = lock_api::Mutex<RawFairMutex, T>;

/// A hold on a [`FairMutex`].
pub type FairMutexGuard<'a, T> = lock_api::MutexGuard<'a, RawFairMutex, T>;

/// A hold on a [`FairMutex`] that exposes a part of the data.
pub type MappedFairMutexGuard<'a, T> = lock_api::MappedMutexGuard<'a, RawFairMutex, T>;

/// A mutex that its owner can lock again.
pub type ReentrantMutex<T> = lock_api::ReentrantMutex<RawMutex, RawThreadId, T>;

/// A hold on a [`ReentrantMutex`].
pub type ReentrantMutexGuard<'a, T> = lock_api::ReentrantMutexGuard<'a, RawMutex, RawThreadId, T>;

/// A hold on a [`ReentrantMutex`] that exposes a part of the data.
pub type MappedReentrantMutexGuard<'a, T> =
    lock_api::MappedReentrantMutexGuard<'a, RawMutex, RawThreadId, T>;

/// A read-write lock. A thread's first read yields to waiting writers.
pub type RwLock<T> = lock_api::RwLock<RawRwLock, T>;

/// A read hold on a [`RwLock`].
pub type RwLockReadGuard<'a, T> = lock_api::RwLockReadGuard<'a, RawRwLock, T>;

/// A read hold on a [`RwLock`], exposing a part of the data.
pub type MappedRwLockReadGuard<'a, T> = lock_api::MappedRwLockReadGuard<'a, RawRwLock, T>;

/// The write hold on a [`RwLock`].
pub type RwLockWriteGuard<'a, T> = lock_api::RwLockWriteGuard<'a, RawRwLock, T>;

/// The write hold on a [`RwLock`], exposing a part of the data.
pub type MappedRwLockWriteGuard<'a, T> = lock_api::MappedRwLockWriteGuard<'a, RawRwLock, T>;

/// The upgradable read hold on a [`RwLock`].
pub type RwLockUpgradableReadGuard<'a, T> = lock_api::RwLockUpgradableReadGuard<'a, RawRwLock, T>;

/// A read-write lock whose reads pass waiting writers.
pub type RecursiveRwLock<T> = lock_api::RwLock<RawRwLockRecursive, T>;

/// A read hold on a [`RecursiveRwLock`].
pub type RecursiveRwLockReadGuard<'a, T> = lock_api::RwLockReadGuard<'a, RawRwLockRecursive, T>;

/// A read hold on a [`RecursiveRwLock`], exposing a part of the data.
pub type MappedRecursiveRwLockReadGuard<'a, T> =
    lock_api::MappedRwLockReadGuard<'a, RawRwLockRecursive, T>;

/// The write hold on a [`RecursiveRwLock`].
pub type RecursiveRwLockWriteGuard<'a, T> = lock_api::RwLockWriteGuard<'a, RawRwLockRecursive, T>;

/// The write hold on a [`RecursiveRwLock`], exposing a part of the data.
pub type MappedRecursiveRwLockWriteGuard<'a, T> =
    lock_api::MappedRwLockWriteGuard<'a, RawRwLockRecursive, T>;

/// The upgradable read hold on a [`RecursiveRwLock`].
pub type RecursiveRwLockUpgradableReadGuard<'a, T> =
    lock_api::RwLockUpgradableReadGuard<'a, RawRwLockRecursive, T>;

/// A condition variable for [`Mutex`]. It never wakes spuriously.
pub type Condvar = lock_api::Condvar<RawCondvar>;
