//! A new user's program, on the default features.

use std::time::Duration;
use std::{process, thread};

use aqs::{AcquireError, Condition, CountDownLatch, Policy, RwLock, Semaphore, Wait};

const THREADS: u32 = 4;
const ROUNDS: u32 = 1000;

fn count_together(policy: Policy) {
    let (count, changed) = (RwLock::with_policy(0, policy), Condition::new());
    let (start, permits) = (CountDownLatch::new(1), Semaphore::new(THREADS - 1));
    thread::scope(|scope| {
        for _ in 0..THREADS {
            scope.spawn(|| {
                start.wait();
                for _ in 0..ROUNDS {
                    let _permit = permits.acquire();
                    *count.write().unwrap() += 1;
                    let outer = count.read().unwrap();
                    assert_eq!(*outer, *count.read().unwrap());
                }
                changed.notify_all();
            });
        }
        start.count_down();
        let guard = count.write().unwrap();
        let guard = changed.wait_while(guard, |count| *count < THREADS * ROUNDS);
        assert_eq!(*guard.unwrap(), THREADS * ROUNDS);
    });
}

fn time_out() {
    let lock = RwLock::new(());
    let _guard = lock.write().unwrap();
    let read = || {
        lock.read_with(Wait::timeout(Duration::from_millis(5)))
            .err()
    };
    let error = thread::scope(|scope| scope.spawn(read).join().unwrap());
    assert_eq!(error, Some(AcquireError::TimedOut));
}

fn main() {
    thread::spawn(|| {
        thread::sleep(Duration::from_secs(60));
        eprintln!("the program hangs");
        process::exit(1);
    });
    for policy in [Policy::NonFair, Policy::Fair, Policy::ShardedReads] {
        count_together(policy);
    }
    time_out();
    println!("aqs works");
}
