//! `CountDownLatch`.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread;
use std::time::Instant;

use aqs::{AcquireError, CountDownLatch, Wait};

use crate::harness::*;
use crate::support::{eventually, watchdog};

#[test]
fn only_the_last_count_lets_the_waiters_through_and_it_lets_them_all() {
    watchdog(|| {
        static LATCH: CountDownLatch = CountDownLatch::new(3);
        let waiters = [(); 40].map(|()| thread::spawn(|| LATCH.wait()));
        eventually(|| LATCH.waiters().len() == 40);
        for count in [3, 2, 1] {
            assert_eq!((LATCH.count(), LATCH.waiters().len()), (count, 40));
            LATCH.count_down();
        }
        waiters
            .into_iter()
            .for_each(|waiter| waiter.join().unwrap());
        assert_eq!(LATCH.waiters(), []);
    });
}

#[test]
fn an_open_latch_stays_open() {
    let latch = CountDownLatch::new(0);
    latch.count_down();
    assert_eq!((latch.count(), latch.wait_with(NOW)), (0, Ok(())));
}

#[test]
fn a_timeout_is_never_early_and_leaves_the_count() {
    watchdog(|| {
        let (latch, start) = (CountDownLatch::new(u32::MAX), Instant::now());
        assert_eq!(
            latch.wait_with(Wait::timeout(BRIEF)),
            Err(AcquireError::TimedOut)
        );
        assert!(start.elapsed() >= BRIEF);
        assert_eq!(latch.count(), u32::MAX);
    });
}

#[test]
fn a_thread_that_gets_through_sees_the_work_of_all_that_counted() {
    watchdog(|| {
        let rounds = [(); 200].map(|()| (CountDownLatch::new(4), AtomicUsize::new(0)));
        in_parallel(4, |_| {
            for (latch, work) in &rounds {
                work.fetch_add(1, Relaxed);
                latch.count_down();
                latch.wait();
                assert_eq!(work.load(Relaxed), 4);
            }
        });
    });
}
