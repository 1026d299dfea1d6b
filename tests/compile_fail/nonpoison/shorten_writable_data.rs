//! Whatever can write, or come to write, is invariant.

use aqs::nonpoison::*;

fn write_guard<'a>(guard: RwLockWriteGuard<'a, &'static u8>) -> RwLockWriteGuard<'a, &'a u8> {
    guard
}

fn upgradable_read_guard<'a>(
    guard: RwLockUpgradableReadGuard<'a, &'static u8>,
) -> RwLockUpgradableReadGuard<'a, &'a u8> {
    guard
}

fn mapped_write_guard<'a>(
    guard: MappedRwLockWriteGuard<'a, &'static u8>,
) -> MappedRwLockWriteGuard<'a, &'a u8> {
    guard
}

fn main() {}
