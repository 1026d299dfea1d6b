//! Locks on which a recursive read enters, a deadlock is reported and waits are bounded, built on a
//! queued synchronizer after Java's `AbstractQueuedSynchronizer`.
//!
//! ```
//! use aqs::RwLock; // was: use std::sync::RwLock;
//!
//! let lock = RwLock::new(1);
//! *lock.write().unwrap() += 1;
//!
//! let outer = lock.read().unwrap();
//! let inner = lock.read().unwrap(); // enters even if a writer is waiting
//! assert_eq!(*outer + *inner, 4);
//! ```
//!
//! | You want | Use |
//! |---|---|
//! | all of `std::sync`, on these locks | [`sync`] |
//! | std's `Mutex` and `Condvar`, with timeouts and cancellation | [`Mutex`], [`Condvar`] |
//! | std's `RwLock`, with upgrades, timeouts and cancellation | [`RwLock`] |
//! | parking_lot's locks | `nonpoison`, with the `lock_api` feature |
//! | a mutex that its owner can lock again | [`ReentrantLock`] |
//! | a writer that can lock again | [`ReentrantRwLock`], or [`RawReentrantRwLock`] without data |
//! | to wait for a change under a mutex or a write lock | [`Condition`] |
//! | permits, or a countdown | [`Semaphore`], [`CountDownLatch`] |
//! | to find out why a program hangs | [`deadlock`] |
//! | to find out which locks a program waits for | [`profile`] |
//! | to send those reports to a log | [`events`] |
//! | a primitive of your own, in safe code | [`Synchronizer`] |
//!
//! | Your load | [`Policy`] |
//! |---|---|
//! | most loads | `NonFair`, the default: fast, and a first waiter that has a core is passed for about 1 ms |
//! | needs the order of the queue kept | `Fair` |
//! | rare writes, even if readers seldom overlap | `ShardedReads` |
//! | one side must always go first | `WriterPreferred` or `ReaderPreferred` |
//!
//! Every blocking call has a form that takes a [`Wait`], for a timeout or a [`CancelToken`].
//! Holds belong to threads, not to async tasks, and a lock counts [`MAX_HOLDS`] in each mode.
//!
//! # Features
//!
//! - `serde`: the data locks, [`Policy`] and [`events`] serialize.
//! - `lock_api`: the `nonpoison` module.
//! - `arc_lock`: that module's `Arc` guards.
//! - `track_holds`: reports say where holds were taken and how long they lasted, and the `lock_order`
//!   module checks the order in which threads take locks. It makes locks larger and slower.

#![cfg_attr(docsrs, feature(doc_cfg))]
#![deny(missing_docs)]
#![warn(
    missing_debug_implementations,
    unreachable_pub,
    clippy::incompatible_msrv
)]

// The layers, from the top. Each imports only from those after it.
pub(crate) mod api;

pub(crate) mod diagnostics;

pub(crate) mod locks;

pub(crate) mod synchronizer;

pub(crate) mod spin;

pub(crate) mod queue;

pub(crate) mod readers;

pub(crate) mod sys;

pub use std::sync::{LockResult, PoisonError, TryLockError, TryLockResult};

#[cfg(feature = "lock_api")]
pub use api::nonpoison;
#[doc(hidden)]
pub use api::raw as __raw;
pub use api::{
    BorrowError, Condvar, CountDownLatch, MappedMutexGuard, MappedRwLockReadGuard,
    MappedRwLockWriteGuard, Mutex, MutexGuard, OwnedSemaphorePermit, RawReentrantRwLock,
    ReentrantLock, ReentrantLockGuard, ReentrantReadGuard, ReentrantRef, ReentrantRefMut,
    ReentrantRwLock, ReentrantWriteGuard, RwLock, RwLockReadGuard, RwLockWriteGuard, Semaphore,
    SemaphorePermit, UpgradeError, WaitTimeoutResult, sync,
};
#[cfg(feature = "track_holds")]
pub use diagnostics::holds::lock_order;
pub use diagnostics::{deadlock, events, profile};
pub use locks::{MAX_HOLDS, Policy, Status};
pub use queue::{Mode, Waiter};
pub use synchronizer::{
    AcquireError, CancelToken, Condition, NotHeld, Synchronizer, Wait, WaitError, WaitOutcome,
    WaitRefusal, Waitable,
};
pub use sys::OsThread;

/// What it takes to give a [`Synchronizer`] rules of your own.
pub mod rules {
    pub use crate::synchronizer::{Attempt, Released, Rules, State, Verdict};
    pub use crate::sys::Owner;
}

/// Runs the manual's examples as tests.
#[cfg(doctest)]
#[doc = include_str!("../README.md")]
#[doc = include_str!("../docs/choosing.md")]
#[doc = include_str!("../docs/deadlocks.md")]
#[doc = include_str!("../docs/java.md")]
#[doc = include_str!("../docs/recipes.md")]
#[doc = include_str!("../docs/synchronizer.md")]
#[cfg_attr(feature = "lock_api", doc = include_str!("../docs/migrating.md"))]
struct Manual;
