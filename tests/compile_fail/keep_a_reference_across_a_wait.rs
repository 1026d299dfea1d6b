//! Other threads write during a condition wait.

use aqs::*;

fn reference(guard: RwLockWriteGuard<'_, u8>, condition: &Condition) -> u8 {
    let data = &*guard;
    let _guard = condition.wait(guard);
    *data
}

fn borrow(guard: ReentrantWriteGuard<'_, u8>, condition: &Condition) -> u8 {
    let data = guard.borrow();
    let _guard = condition.wait(guard);
    *data
}

fn mutable_borrow(guard: ReentrantWriteGuard<'_, u8>, condition: &Condition) {
    let mut data = guard.borrow_mut();
    let _guard = condition.wait(guard);
    *data = 1;
}

fn mutex_reference(guard: MutexGuard<'_, u8>, condvar: &Condvar) -> u8 {
    let data = &*guard;
    let _guard = condvar.wait(guard);
    *data
}

fn reentrant_reference(guard: ReentrantLockGuard<'_, u8>, condition: &Condition) -> u8 {
    let data = &*guard;
    let _guard = condition.wait(guard);
    *data
}

fn main() {}
