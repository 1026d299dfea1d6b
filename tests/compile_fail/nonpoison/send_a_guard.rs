//! Unlike parking_lot's, these guards never leave their thread.

use aqs::nonpoison::*;

include!("../support/bounds.rs");

fn main() {
    send::<RwLockReadGuard<u8>>();
    send::<RwLockWriteGuard<u8>>();
    send::<RwLockUpgradableReadGuard<u8>>();
    send::<MappedRwLockReadGuard<u8>>();
    send::<MappedRwLockWriteGuard<u8>>();
    send::<ArcRwLockReadGuard<u8>>();
    send::<ArcRwLockWriteGuard<u8>>();
    send::<ArcRwLockUpgradableReadGuard<u8>>();
    send::<MutexGuard<u8>>();
    send::<MappedMutexGuard<u8>>();
    send::<ReentrantMutexGuard<u8>>();
    send::<RecursiveRwLockReadGuard<u8>>();
    send::<RecursiveRwLockWriteGuard<u8>>();
}
