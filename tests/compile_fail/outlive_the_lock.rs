//! A guard borrows its lock, and a wait its token.

use aqs::*;

fn read() {
    let lock = RwLock::new(0);
    let _guard = lock.read();
    drop(lock);
}

fn write() {
    let lock = RwLock::new(0);
    let _guard = lock.write();
    drop(lock);
}

fn mapped_read() {
    let lock = RwLock::new(0);
    let _guard = RwLockReadGuard::map(lock.read().unwrap(), |data| data);
    drop(lock);
}

fn mapped_write() {
    let lock = RwLock::new(0);
    let _guard = RwLockWriteGuard::map(lock.write().unwrap(), |data| data);
    drop(lock);
}

fn downgraded() {
    let lock = RwLock::new(0);
    let _guard = RwLockWriteGuard::downgrade(lock.write().unwrap());
    drop(lock);
}

fn upgraded() {
    let lock = RwLock::new(0);
    let _guard = lock.upgrade(lock.read().unwrap(), Wait::forever());
    drop(lock);
}

fn reentrant_read() {
    let lock = ReentrantRwLock::new(0);
    let _guard = lock.read();
    drop(lock);
}

fn reentrant_write() {
    let lock = ReentrantRwLock::new(0);
    let _guard = lock.write();
    drop(lock);
}

fn permit() {
    let lock = Semaphore::new(1);
    let _guard = lock.acquire();
    drop(lock);
}

fn token() -> Wait<'static> {
    let token = CancelToken::new();
    Wait::forever().cancel_on(&token)
}

fn mutex() {
    let lock = Mutex::new(0);
    let _guard = MutexGuard::map(lock.lock().unwrap(), |data| data);
    drop(lock);
}

fn reentrant_mutex() {
    let lock = ReentrantLock::new(0);
    let _guard = lock.lock();
    drop(lock);
}

fn main() {}
