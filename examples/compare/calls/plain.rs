//! The semaphore and the latch, beside the usual ones of std's `Mutex` and `Condvar`.

use std::sync::{Arc, Condvar, Mutex};

use aqs::{CountDownLatch, Semaphore};

use super::harness::Call;

/// It is a semaphore or a latch, by the calls that are made.
struct Count {
    count: Mutex<u32>,
    changed: Condvar,
}

impl Count {
    fn new(count: u32) -> Self {
        Self {
            count: Mutex::new(count),
            changed: Condvar::new(),
        }
    }

    fn acquire(&self) {
        let count = self.count.lock().unwrap();
        *self.changed.wait_while(count, |it| *it == 0).unwrap() -= 1;
    }

    fn try_acquire(&self) -> bool {
        let mut count = self.count.lock().unwrap();
        count.checked_sub(1).map(|rest| *count = rest).is_some()
    }

    fn release(&self) {
        *self.count.lock().unwrap() += 1;
        self.changed.notify_one();
    }

    fn count_down(&self) {
        let mut count = self.count.lock().unwrap();
        *count -= 1;
        if *count == 0 {
            self.changed.notify_all();
        }
    }

    fn wait_for_zero(&self) {
        let count = self.count.lock().unwrap();
        drop(self.changed.wait_while(count, |it| *it > 0).unwrap());
    }
}

pub fn pairs() -> Vec<(Call, Call)> {
    /// One call on a new `$new` of `$count`, and the same on a `Count`.
    macro_rules! pair {
        ($name:literal, $new:ident($count:expr), $ours:expr, $theirs:expr) => {
            (
                Call::on($name, || Arc::new($new::new($count)), $ours),
                Call::on($name, || Arc::new(Count::new($count)), $theirs),
            )
        };
    }
    vec![
        pair!(
            "acquire the one permit",
            Semaphore(1),
            |it, s| drop(s.write(it.acquire())),
            |it, s| {
                it.acquire();
                s.write(it).release();
            }
        ),
        pair!(
            "acquire one of 4",
            Semaphore(4),
            |it, _| drop(it.acquire()),
            |it, _| {
                it.acquire();
                it.release();
            }
        ),
        pair!(
            "acquire_owned",
            Semaphore(64),
            |it, _| drop(it.acquire_owned()),
            |it, _| {
                it.acquire();
                Arc::clone(it).release();
            }
        ),
        pair!(
            "try_acquire",
            Semaphore(2_000),
            |it, s| s.expect(it.try_acquire().is_some()),
            |it, s| {
                s.expect(it.try_acquire());
                it.release();
            }
        ),
        pair!(
            "try_acquire fails",
            Semaphore(0),
            |it, s| s.expect(it.try_acquire().is_none()),
            |it, s| s.expect(!it.try_acquire())
        ),
        pair!(
            "count_down",
            CountDownLatch(u32::MAX),
            |it, _| it.count_down(),
            |it, _| it.count_down()
        ),
        pair!(
            "wait at an open latch",
            CountDownLatch(0),
            |it, _| it.wait(),
            |it, _| it.wait_for_zero()
        ),
    ]
}
