//! The top layer: the locks and other primitives that users hold.

mod guard;
mod latch;
mod misuse;
#[cfg(feature = "lock_api")]
pub mod nonpoison;
mod reentrant;
mod rwlock;
mod semaphore;
#[cfg(feature = "serde")]
mod serialize;

pub use latch::CountDownLatch;
pub use reentrant::{
    BorrowError, RawReentrantRwLock, ReentrantReadGuard, ReentrantRef, ReentrantRefMut,
    ReentrantRwLock, ReentrantWriteGuard,
};
pub use rwlock::{
    MappedRwLockReadGuard, MappedRwLockWriteGuard, RwLock, RwLockReadGuard, RwLockWriteGuard,
    UpgradeError,
};
pub use semaphore::{Semaphore, SemaphorePermit};
