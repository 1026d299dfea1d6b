//! Readers share the data, and a writer can move it out. `MutexGuard` is `Sync` but not `Send`.

use std::cell::Cell;
use std::rc::Rc;
use std::sync::MutexGuard;

use aqs::*;

include!("support/bounds.rs");

fn main() {
    send::<RwLock<Rc<u8>>>();
    share::<RwLock<Cell<u8>>>();
    share::<RwLock<MutexGuard<u8>>>();
    send::<ReentrantRwLock<Rc<u8>>>();
    share::<ReentrantRwLock<Cell<u8>>>();
    share::<ReentrantRwLock<MutexGuard<u8>>>();
    send::<Synchronizer<Rc<u8>>>();
    share::<Synchronizer<Cell<u8>>>();
    send::<Mutex<Rc<u8>>>();
    share::<Mutex<MutexGuard<u8>>>();
    send::<ReentrantLock<Rc<u8>>>();
    share::<ReentrantLock<MutexGuard<u8>>>();
}
