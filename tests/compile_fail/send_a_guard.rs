//! A hold is recorded under its thread, so nothing that releases one may leave it.

use aqs::*;

include!("support/bounds.rs");

fn main() {
    send::<RwLockReadGuard<u8>>();
    send::<RwLockWriteGuard<u8>>();
    send::<MappedRwLockReadGuard<u8>>();
    send::<MappedRwLockWriteGuard<u8>>();
    send::<ReentrantReadGuard<u8>>();
    send::<ReentrantWriteGuard<u8>>();
    send::<ReentrantRef<u8>>();
    send::<ReentrantRefMut<u8>>();
    send::<UpgradeError<RwLockReadGuard<u8>>>();
    send::<WaitError<ReentrantWriteGuard<u8>>>();
    send::<MutexGuard<u8>>();
    send::<MappedMutexGuard<u8>>();
    send::<ReentrantLockGuard<u8>>();
}
