//! The API of parking_lot 0.12 on the locks of [`aqs`]. Rename the dependency, and edit no source:
//!
//! ```toml
//! parking_lot = { package = "aqs-parking-lot", version = "0.1" }
//! ```
//!
//! ```
//! # use aqs_parking_lot as parking_lot;
//! let lock = parking_lot::RwLock::new(1);
//! let outer = lock.read();
//! let inner = lock.read(); // enters even if a writer is waiting
//! assert_eq!(*outer + *inner, 2);
//! ```
//!
//! The types are [`lock_api`]'s, as parking_lot's are. These things differ:
//!
//! | | parking_lot | here |
//! |---|---|---|
//! | A reader reads again while a writer waits | deadlocks | enters |
//! | Threads deadlock, or one waits for itself | hang in silence | hang, with a [report](aqs::deadlock) after a second |
//! | Read holds on one lock | no practical limit | 65,535, and one more aborts |
//! | `is_locked_exclusive` while a writer waits for readers | true | false |
//!
//! Any thread may release a raw hold, as `force_unlock` does. So a deadlock among these locks is only
//! suspected, and fails no call. Run with `AQS_DEADLOCK=abort` to have it end the process. A [`Once`] is
//! the exception: it poisons, so a call that deadlocks on it may panic.
//!
//! No call of a raw lock unwinds, since in `unlocked` and `bump` that would leave a guard without its
//! hold. Too many holds, or a panic of the order check, prints its message and aborts.
//!
//! # Features
//!
//! | Feature | Effect |
//! |---|---|
//! | `arc_lock`, `serde`, `owning_ref`, `nightly` | These go to `lock_api`. |
//! | `hardware-lock-elision` | It does nothing. |
//! | `deadlock_detection` | It adds the `deadlock` module. |
//! | `send_guard` | Guards are `Send`. A report names the thread that took a hold, wherever its guard is. |
//! | `track_holds` | As in `aqs`: reports say where holds were taken, and lock order is checked. |

#![warn(clippy::incompatible_msrv)]
#![deny(missing_docs)]
#![warn(missing_debug_implementations, unreachable_pub)]

mod condvar;
#[cfg(feature = "deadlock_detection")]
pub mod deadlock;
mod mutex;
mod once;
mod rwlock;
mod tenure;
mod unwinding;

#[doc(inline)]
pub use aqs::__raw::OnceState;
pub use lock_api;
#[cfg(feature = "arc_lock")]
pub use lock_api::{
    ArcMutexGuard, ArcReentrantMutexGuard, ArcRwLockReadGuard, ArcRwLockUpgradableReadGuard,
    ArcRwLockWriteGuard,
};

pub use condvar::{Condvar, WaitTimeoutResult};
pub use mutex::{RawFairMutex, RawMutex, RawThreadId};
pub use once::Once;
pub use rwlock::RawRwLock;
use tenure::{GuardMarker, Tenure};

/// Comes before every call that could wait for ever. It is no part of the API.
#[doc(hidden)]
#[inline(always)]
pub fn before_wait() {
    #[cfg(feature = "deadlock_detection")]
    aqs::__raw::listen_for_deadlocks(deadlock::record);
}

/// A mutex. An arrival may pass the queue, for about a millisecond once its first waiter has a core.
pub type Mutex<T> = lock_api::Mutex<RawMutex, T>;

/// The hold on a [`Mutex`], released on drop.
pub type MutexGuard<'a, T> = lock_api::MutexGuard<'a, RawMutex, T>;

/// A hold on a [`Mutex`] that exposes a part of the data.
pub type MappedMutexGuard<'a, T> = lock_api::MappedMutexGuard<'a, RawMutex, T>;

/// A mutex that serves its waiters in arrival order.
pub type FairMutex<T> = lock_api::Mutex<RawFairMutex, T>;

/// The hold on a [`FairMutex`], released on drop.
pub type FairMutexGuard<'a, T> = lock_api::MutexGuard<'a, RawFairMutex, T>;

/// A hold on a [`FairMutex`] that exposes a part of the data.
pub type MappedFairMutexGuard<'a, T> = lock_api::MappedMutexGuard<'a, RawFairMutex, T>;

/// A mutex that its owner can lock again, and whose guards therefore give only `&T`.
pub type ReentrantMutex<T> = lock_api::ReentrantMutex<RawMutex, RawThreadId, T>;

/// A hold on a [`ReentrantMutex`], released on drop.
pub type ReentrantMutexGuard<'a, T> = lock_api::ReentrantMutexGuard<'a, RawMutex, RawThreadId, T>;

/// A hold on a [`ReentrantMutex`] that exposes a part of the data.
pub type MappedReentrantMutexGuard<'a, T> =
    lock_api::MappedReentrantMutexGuard<'a, RawMutex, RawThreadId, T>;

/// A read-write lock. A thread's first `read` yields to waiting writers, and `read_recursive`
/// passes them.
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

/// The same as [`Mutex::new`](lock_api::Mutex::new).
pub const fn const_mutex<T>(value: T) -> Mutex<T> {
    Mutex::new(value)
}

/// The same as [`FairMutex::new`](lock_api::Mutex::new).
pub const fn const_fair_mutex<T>(value: T) -> FairMutex<T> {
    FairMutex::new(value)
}

/// The same as [`ReentrantMutex::new`](lock_api::ReentrantMutex::new).
pub const fn const_reentrant_mutex<T>(value: T) -> ReentrantMutex<T> {
    ReentrantMutex::new(value)
}

/// The same as [`RwLock::new`](lock_api::RwLock::new).
pub const fn const_rwlock<T>(value: T) -> RwLock<T> {
    RwLock::new(value)
}
