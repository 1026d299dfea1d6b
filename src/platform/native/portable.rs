//! A futex made of std's mutex and condition variable.
//!
//! The pairs are static and chosen by the word's address. A pair inside each waiter would have to
//! outlive its wake-up, and on some targets would allocate at every wait.

#![allow(dead_code, reason = "which functions are needed depends on the target")]

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

/// A prime, because the stacks that hold the words lie a power of two apart.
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

pub(crate) fn wait(word: &AtomicU32, expected: u32) {
    let bucket = Bucket::of(word);
    let guard = bucket.lock();
    if word.load(Relaxed) == expected {
        drop(bucket.sleepers.wait(guard));
    }
}

pub(crate) fn wait_for(word: &AtomicU32, expected: u32, timeout: Duration) {
    let bucket = Bucket::of(word);
    let guard = bucket.lock();
    if word.load(Relaxed) == expected {
        drop(bucket.sleepers.wait_timeout(guard, timeout));
    }
}

pub(crate) fn wake(word: *const AtomicU32) {
    let bucket = Bucket::of(word);
    // After this, a sleeper either has yet to check the word or is waiting to be notified.
    drop(bucket.lock());
    bucket.sleepers.notify_all();
}
