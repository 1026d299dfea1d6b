//! Who goes next, where programs rely on what parking_lot does.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

use aqs_parking_lot::{Condvar, Mutex, MutexGuard, RwLock, RwLockUpgradableReadGuard};

use crate::watchdog;

#[test]
fn a_reader_enters_beside_an_upgradable_read_that_a_writer_waits_for() {
    watchdog(|| {
        let lock = RwLock::new(0);
        thread::scope(|scope| {
            let guard = lock.upgradable_read();
            scope.spawn(|| *lock.write() = 1);
            thread::sleep(Duration::from_millis(20));
            assert_eq!(scope.spawn(|| *lock.read()).join().unwrap(), 0);
            drop(guard);
        });
    });
}

#[test]
fn the_sole_holder_upgrades_while_others_try_for_the_upgradable_read() {
    watchdog(|| {
        let (lock, is_done) = (RwLock::new(()), AtomicBool::new(false));
        let failures = thread::scope(|scope| {
            scope.spawn(|| {
                while !is_done.load(Relaxed) {
                    drop(lock.try_upgradable_read());
                }
            });
            let upgrade = || RwLockUpgradableReadGuard::try_upgrade(lock.upgradable_read());
            let failures = (0..20_000).filter(|_| upgrade().is_err()).count();
            is_done.store(true, Relaxed);
            failures
        });
        assert_eq!(failures, 0);
    });
}

#[test]
fn a_notified_waiter_goes_next_after_a_fair_unlock() {
    #[derive(Debug, PartialEq)]
    enum Waiter {
        Absent,
        Waiting,
        Woken,
    }

    watchdog(|| {
        for round in 0..40 {
            let (mutex, condvar) = (Mutex::new(Waiter::Absent), Condvar::new());
            thread::scope(|scope| {
                scope.spawn(|| {
                    let mut guard = mutex.lock();
                    *guard = Waiter::Waiting;
                    condvar.wait(&mut guard);
                    *guard = Waiter::Woken;
                });
                let mut guard = mutex.lock();
                while *guard == Waiter::Absent {
                    MutexGuard::unlocked(&mut guard, thread::yield_now);
                }
                condvar.notify_one();
                match round % 2 {
                    0 => MutexGuard::bump(&mut guard),
                    _ => MutexGuard::unlocked_fair(&mut guard, || ()),
                }
                assert_eq!(*guard, Waiter::Woken);
            });
        }
    });
}
