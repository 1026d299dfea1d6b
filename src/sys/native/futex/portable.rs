//! A futex made of std's mutex and condition variable.
//!
//! The pairs are static and chosen by the word's address. On some targets a pair of its own would
//! make each wait allocate.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

/// A prime, because the words lie a multiple of 64 bytes apart.
const BUCKETS: usize = 251;

struct Bucket {
    mutex: Mutex<()>,
    sleepers: Condvar,
}

impl Bucket {
    fn of(word: *const AtomicU32) -> &'static Self {
        static TABLE: [Bucket; BUCKETS] = [const {
            Bucket {
                mutex: Mutex::new(()),
                sleepers: Condvar::new(),
            }
        }; BUCKETS];
        &TABLE[word.addr() % BUCKETS]
    }

    fn lock(&self) -> MutexGuard<'_, ()> {
        self.mutex.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

pub(super) fn wait(word: &AtomicU32, expected: u32, timeout: Option<Duration>) {
    let bucket = Bucket::of(word);
    let guard = bucket.lock();
    if word.load(Relaxed) != expected {
        return;
    }
    let Some(timeout) = timeout else {
        return drop(bucket.sleepers.wait(guard));
    };
    let _woken = bucket.sleepers.wait_timeout(guard, timeout);
    #[cfg(all(target_family = "wasm", target_os = "unknown"))]
    if _woken.is_ok_and(|(_, result)| result.timed_out()) {
        crate::sys::shim::clock::slept::advance(timeout);
    }
}

pub(super) fn wake(word: *const AtomicU32) {
    let bucket = Bucket::of(word);
    // After this, a sleeper either has yet to check the word or is waiting to be notified.
    drop(bucket.lock());
    bucket.sleepers.notify_all();
}
