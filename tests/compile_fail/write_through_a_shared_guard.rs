//! Guards that others may have too give no `&mut T`.

use aqs::*;

fn read_guard(guard: &mut RwLockReadGuard<'_, u8>) {
    **guard = 1;
}

fn mapped_read_guard(guard: &mut MappedRwLockReadGuard<'_, u8>) {
    **guard = 1;
}

fn reentrant_read_guard(guard: &mut ReentrantReadGuard<'_, u8>) {
    **guard = 1;
}

fn reentrant_ref(guard: &mut ReentrantRef<'_, u8>) {
    **guard = 1;
}

fn reentrant_write_guard(guard: &mut ReentrantWriteGuard<'_, u8>) {
    **guard = 1;
}

fn reentrant_lock_guard(guard: &mut ReentrantLockGuard<'_, u8>) {
    **guard = 1;
}

fn main() {}
