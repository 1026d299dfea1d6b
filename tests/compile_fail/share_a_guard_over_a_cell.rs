//! A shared guard shares its data.

use std::cell::Cell;

use aqs::*;

include!("support/bounds.rs");

fn main() {
    share::<RwLockReadGuard<Cell<u8>>>();
    share::<RwLockWriteGuard<Cell<u8>>>();
    share::<MappedRwLockReadGuard<Cell<u8>>>();
    share::<MappedRwLockWriteGuard<Cell<u8>>>();
    share::<ReentrantReadGuard<Cell<u8>>>();
    share::<ReentrantWriteGuard<Cell<u8>>>();
    share::<ReentrantRef<Cell<u8>>>();
    share::<ReentrantRefMut<Cell<u8>>>();
    share::<MutexGuard<Cell<u8>>>();
    share::<MappedMutexGuard<Cell<u8>>>();
    share::<ReentrantLockGuard<Cell<u8>>>();
}
