//! All of [`std::sync`], with this crate's locks in place of std's.
//!
//! Replacing `std::sync` by `aqs::sync` throughout a program is the whole migration.
//!
//! ```
//! use aqs::sync::{Arc, Mutex}; // was: use std::sync::{Arc, Mutex};
//!
//! let total = Arc::new(Mutex::new(0));
//! *total.lock().unwrap() += 1;
//! assert_eq!(total.status().owner(), None);
//! ```

pub use std::sync::*;

#[doc(no_inline)]
pub use super::mutex::{
    Condvar, MappedMutexGuard, Mutex, MutexGuard, ReentrantLock, ReentrantLockGuard,
    WaitTimeoutResult,
};
#[doc(no_inline)]
pub use super::rwlock::{
    MappedRwLockReadGuard, MappedRwLockWriteGuard, RwLock, RwLockReadGuard, RwLockWriteGuard,
};
