//! A reference or borrow ends before the guard that it came from.

use aqs::*;

fn read_guard(guard: RwLockReadGuard<'_, u8>) -> u8 {
    let data = &*guard;
    drop(guard);
    *data
}

fn write_guard(guard: RwLockWriteGuard<'_, u8>) -> u8 {
    let data = &*guard;
    drop(guard);
    *data
}

fn mapped_read_guard(guard: MappedRwLockReadGuard<'_, u8>) -> u8 {
    let data = &*guard;
    drop(guard);
    *data
}

fn mapped_write_guard(guard: MappedRwLockWriteGuard<'_, u8>) -> u8 {
    let data = &*guard;
    drop(guard);
    *data
}

fn reentrant_read_guard(guard: ReentrantReadGuard<'_, u8>) -> u8 {
    let data = &*guard;
    drop(guard);
    *data
}

fn reentrant_write_guard(guard: ReentrantWriteGuard<'_, u8>) -> u8 {
    let data = guard.borrow();
    drop(guard);
    *data
}

fn reentrant_ref(guard: ReentrantRef<'_, u8>) -> u8 {
    let data = &*guard;
    drop(guard);
    *data
}

fn reentrant_ref_mut(guard: ReentrantRefMut<'_, u8>) -> u8 {
    let data = &*guard;
    drop(guard);
    *data
}

fn mutable_borrow(guard: ReentrantWriteGuard<'_, u8>) {
    let mut data = guard.borrow_mut();
    drop(guard);
    *data = 1;
}

fn downgrade(mut guard: RwLockWriteGuard<'_, u8>) {
    let data = &mut *guard;
    let _read = RwLockWriteGuard::downgrade(guard);
    *data = 1;
}

fn upgrade(lock: &RwLock<u8>) -> u8 {
    let guard = lock.read().unwrap();
    let data = &*guard;
    let _write = lock.upgrade(guard, Wait::forever());
    *data
}

fn main() {}
