//! A cache that is refreshed under the write lock, which is then downgraded so that no other
//! writer can spoil the fresh value before it is used.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::thread;

use aqs::{RwLock, RwLockReadGuard, RwLockWriteGuard};

#[derive(Default)]
struct Cache {
    value: RwLock<Option<String>>,
    loads: AtomicU32,
}

impl Cache {
    /// Returns a guard over a value that is present.
    fn get(&self) -> RwLockReadGuard<'_, Option<String>> {
        let cached = self.value.read().unwrap();
        if cached.is_some() {
            return cached;
        }
        drop(cached);

        let mut value = self.value.write().unwrap();
        // Another thread may have loaded it between the two locks.
        value.get_or_insert_with(|| self.load());
        RwLockWriteGuard::downgrade(value)
    }

    fn load(&self) -> String {
        format!("version {}", self.loads.fetch_add(1, Relaxed) + 1)
    }

    fn invalidate(&self) {
        *self.value.write().unwrap() = None;
    }
}

fn main() {
    let cache = Cache::default();
    for expected in ["version 1", "version 2"] {
        thread::scope(|scope| {
            for _ in 0..8 {
                scope.spawn(|| assert_eq!(cache.get().as_deref(), Some(expected)));
            }
        });
        cache.invalidate();
    }
    assert_eq!(cache.loads.into_inner(), 2);
    println!("16 reads took 2 loads");
}
