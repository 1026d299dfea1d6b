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

fn main() {}
