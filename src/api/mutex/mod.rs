//! The drop-in for `std::sync::Mutex`, and the types built on the same lock.

mod condvar;
mod lock;
mod reentrant;

pub use condvar::{Condvar, WaitTimeoutResult};
pub use lock::{MappedMutexGuard, Mutex, MutexGuard};
pub use reentrant::{ReentrantLock, ReentrantLockGuard};
