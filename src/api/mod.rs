//! The top layer: the locks and other primitives that users hold.

mod blocking;
mod from_value;
mod guard;
mod latch;
mod mutex;
#[cfg(feature = "lock_api")]
pub mod nonpoison;
mod poison;
#[doc(hidden)]
pub mod raw;
mod read_hold;
mod reentrant;
mod rwlock;
mod semaphore;
#[cfg(feature = "serde")]
mod serialize;
pub mod sync;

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
