//! The read guard is covariant, but no route from a guard to a write lets that through.

use aqs::*;

fn upgraded<'a>(lock: &'a RwLock<&'static u8>, short: &'a u8) {
    let guard: RwLockReadGuard<'a, &'a u8> = lock.read().unwrap();
    *lock.upgrade(guard, Wait::forever()).unwrap().unwrap() = short;
}

fn mapped<'a>(lock: &'a RwLock<(&'static u8,)>, short: &'a u8) {
    *RwLockWriteGuard::map(lock.write().unwrap(), |data| &mut data.0) = short;
}

fn borrowed<'a>(lock: &'a ReentrantRwLock<&'static u8>, short: &'a u8) {
    *lock.write().borrow_mut() = short;
}

fn in_a_predicate<'a>(lock: &'a RwLock<&'static u8>, short: &'a u8) {
    let _guard = Condition::new().wait_while(lock.write().unwrap(), |data| {
        *data = short;
        false
    });
}

fn main() {}
