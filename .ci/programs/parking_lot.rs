//! A program written for parking_lot 0.12.

use std::time::Duration;
use std::{process, thread};

use parking_lot::{Condvar, Mutex, Once, RwLock, RwLockUpgradableReadGuard};

const THREADS: u32 = 4;
const ROUNDS: u32 = 1000;

static TOTAL: RwLock<u32> = parking_lot::const_rwlock(0);
static FIRST: Once = Once::new();

fn main() {
    thread::spawn(|| {
        thread::sleep(Duration::from_secs(60));
        eprintln!("parking_lot's stand-in hangs");
        process::exit(1);
    });
    let (running, finished) = (Mutex::new(THREADS), Condvar::new());
    thread::scope(|scope| {
        for _ in 0..THREADS {
            scope.spawn(|| {
                FIRST.call_once(|| *TOTAL.write() += 1);
                for _ in 0..ROUNDS {
                    *RwLockUpgradableReadGuard::upgrade(TOTAL.upgradable_read()) += 1;
                }
                *running.lock() -= 1;
                finished.notify_one();
            });
        }
        finished.wait_while(&mut running.lock(), |running| *running > 0);
        assert_eq!(*TOTAL.read(), THREADS * ROUNDS + 1);
    });
    let timeout = Duration::from_millis(5);
    assert!(finished.wait_for(&mut running.lock(), timeout).timed_out());
    println!("aqs-parking-lot works");
}
