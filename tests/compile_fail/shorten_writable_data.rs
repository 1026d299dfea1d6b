//! Whatever can write is invariant, or it could store a short-lived reference.

use aqs::*;

fn write_guard<'a>(guard: RwLockWriteGuard<'a, &'static u8>) -> RwLockWriteGuard<'a, &'a u8> {
    guard
}

fn mapped_write_guard<'a>(
    guard: MappedRwLockWriteGuard<'a, &'static u8>,
) -> MappedRwLockWriteGuard<'a, &'a u8> {
    guard
}

fn reentrant_write_guard<'a>(
    guard: ReentrantWriteGuard<'a, &'static u8>,
) -> ReentrantWriteGuard<'a, &'a u8> {
    guard
}

fn reentrant_ref_mut<'a>(guard: ReentrantRefMut<'a, &'static u8>) -> ReentrantRefMut<'a, &'a u8> {
    guard
}

fn lock<'a>(lock: &'a RwLock<&'static u8>) -> &'a RwLock<&'a u8> {
    lock
}

fn reentrant_lock<'a>(lock: &'a ReentrantRwLock<&'static u8>) -> &'a ReentrantRwLock<&'a u8> {
    lock
}

fn mutex_guard<'a>(guard: MutexGuard<'a, &'static u8>) -> MutexGuard<'a, &'a u8> {
    guard
}

fn mapped_mutex_guard<'a>(
    guard: MappedMutexGuard<'a, &'static u8>,
) -> MappedMutexGuard<'a, &'a u8> {
    guard
}

fn mutex<'a>(mutex: &'a Mutex<&'static u8>) -> &'a Mutex<&'a u8> {
    mutex
}

fn main() {}
