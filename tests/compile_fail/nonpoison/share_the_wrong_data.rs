//! Locks and guards pass on the limits of their data.

use std::cell::Cell;
use std::rc::Rc;
use std::sync::MutexGuard;

use aqs::nonpoison::*;

include!("../support/bounds.rs");

fn main() {
    send::<RwLock<Rc<u8>>>();
    share::<RwLock<Cell<u8>>>();
    share::<RwLock<MutexGuard<u8>>>();
    share::<RwLockReadGuard<Cell<u8>>>();
    share::<RwLockWriteGuard<Cell<u8>>>();
    share::<RwLockUpgradableReadGuard<Cell<u8>>>();
    share::<MappedRwLockReadGuard<Cell<u8>>>();
    share::<MappedRwLockWriteGuard<Cell<u8>>>();
    share::<ArcRwLockReadGuard<Cell<u8>>>();
    share::<ArcRwLockWriteGuard<Cell<u8>>>();
    share::<ArcRwLockUpgradableReadGuard<Cell<u8>>>();
    share::<Mutex<Rc<u8>>>();
    share::<ReentrantMutex<Rc<u8>>>();
    share::<RecursiveRwLock<Cell<u8>>>();
}
