//! Raw holds that one thread takes and another releases.

use std::sync::Barrier;
use std::time::Duration;
use std::{mem, thread};

use aqs_parking_lot::{Mutex, RwLock};

use crate::watchdog;

fn elsewhere(job: impl FnOnce() + Send) {
    thread::scope(|scope| drop(scope.spawn(job)));
}

#[test]
fn a_thread_writes_after_another_has_released_its_read() {
    // Enough reads shard the lock, and then the hold is in a shard.
    for (earlier_reads, is_first) in [(0, true), (0, false), (50_000, true), (50_000, false)] {
        watchdog(move || {
            let (lock, step) = (RwLock::new(()), Barrier::new(2));
            thread::scope(|scope| {
                let early = is_first.then(|| lock.read());
                scope.spawn(|| {
                    let guard = lock.read();
                    step.wait();
                    step.wait();
                    drop(guard);
                });
                step.wait();
                (0..earlier_reads).for_each(|_| drop(lock.read()));
                mem::forget(lock.read());
                drop(early);
                // SAFETY: A read guard was forgotten.
                elsewhere(|| unsafe { lock.force_unlock_read() });
                step.wait();
                drop(lock.write());
            });
            assert!(!lock.is_locked());
        });
    }
}

#[test]
fn a_thread_waits_for_its_own_hold_until_another_releases_it() {
    watchdog(|| {
        let (mutex, read, written) = (Mutex::new(()), RwLock::new(()), RwLock::new(()));
        mem::forget((mutex.lock(), read.read(), written.write()));
        thread::scope(|scope| {
            // SAFETY: The three guards were forgotten.
            scope.spawn(|| unsafe {
                thread::sleep(Duration::from_millis(1));
                mutex.force_unlock();
                read.force_unlock_read();
                written.force_unlock_write();
            });
            let long = Duration::from_secs(30);
            let guards = (
                mutex.try_lock_for(long),
                read.try_write_for(long),
                written.try_read_for(long),
            );
            assert!(matches!(guards, (Some(_), Some(_), Some(_))));
        });
    });
}

#[test]
fn a_lock_that_is_made_of_zeros_is_a_new_one() {
    watchdog(|| {
        // SAFETY: parking_lot's locks are valid as zeros, and the stand-in's must be too.
        let (mutex, lock): (Mutex<()>, RwLock<()>) = unsafe { mem::zeroed() };
        mem::forget((mutex.lock(), lock.read()));
        thread::scope(|scope| {
            // SAFETY: The two guards were forgotten.
            scope.spawn(|| unsafe {
                thread::sleep(Duration::from_millis(1));
                mutex.force_unlock();
                lock.force_unlock_read();
            });
            let long = Duration::from_secs(30);
            assert!(mutex.try_lock_for(long).is_some() && lock.try_write_for(long).is_some());
        });
    });
}
