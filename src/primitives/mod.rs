//! The top layer: the locks and other primitives that users hold.

mod guard;
mod latch;
mod misuse;
mod mutex;
#[cfg(feature = "lock_api")]
pub mod nonpoison;
mod poison;
#[doc(hidden)]
pub mod raw;
mod reentrant;
mod rwlock;
mod semaphore;
#[cfg(feature = "serde")]
mod serialize;

pub use latch::CountDownLatch;
pub use mutex::{
    Condvar, MappedMutexGuard, Mutex, MutexGuard, ReentrantLock, ReentrantLockGuard,
    WaitTimeoutResult,
};
pub use reentrant::{
    BorrowError, RawReentrantRwLock, ReentrantReadGuard, ReentrantRef, ReentrantRefMut,
    ReentrantRwLock, ReentrantWriteGuard,
};
pub use rwlock::{
    MappedRwLockReadGuard, MappedRwLockWriteGuard, RwLock, RwLockReadGuard, RwLockWriteGuard,
    UpgradeError,
};
pub use semaphore::{OwnedSemaphorePermit, Semaphore, SemaphorePermit};

/// Gives `$lock` the two traits that stand for its `new`.
macro_rules! from_value {
    ($lock:ident) => {
        impl<T: Default> Default for $lock<T> {
            fn default() -> Self {
                Self::new(T::default())
            }
        }

        impl<T> From<T> for $lock<T> {
            fn from(value: T) -> Self {
                Self::new(value)
            }
        }
    };
}
use from_value;
