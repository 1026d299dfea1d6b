//! The locks whose writer can lock again.

mod borrow;
mod guards;
mod lock;
mod raw;

pub use borrow::{BorrowError, ReentrantRef, ReentrantRefMut};
pub use guards::{ReentrantReadGuard, ReentrantWriteGuard};
pub use lock::ReentrantRwLock;
pub use raw::RawReentrantRwLock;
