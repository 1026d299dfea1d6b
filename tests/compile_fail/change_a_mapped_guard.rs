//! A mapped guard may point into a part that only its own hold keeps alive or private.

use aqs::*;

fn downgrade(guard: MappedRwLockWriteGuard<'_, u8>) {
    let _guard = MappedRwLockWriteGuard::downgrade(guard);
}

fn as_a_write_guard(guard: MappedRwLockWriteGuard<'_, u8>) -> RwLockWriteGuard<'_, u8> {
    guard
}

fn as_a_read_guard(guard: MappedRwLockReadGuard<'_, u8>) -> RwLockReadGuard<'_, u8> {
    guard
}

fn main() {}
