//! Memory stays flat, however long a load goes on. Run with `--nocapture` to see the figures.
//!
//! The hold table bypasses the global allocator, so the gauge is glibc's own count of the bytes in
//! use. It covers the whole process, which is why this binary has a single test.

#![cfg(all(target_os = "linux", target_env = "gnu"))]

mod support;

use std::time::Duration;
use std::{mem, thread};

use aqs::{
    AcquireError, CancelToken, Condition, CountDownLatch, Policy, RwLock, Wait, WaitOutcome,
    deadlock,
};

use support::{PATIENCE, POLICIES, Setup, eventually, watchdog_for};

/// Room for the allocator's own arenas and caches.
const SLACK: isize = 16 * 1024;

/// Long enough to queue, and over by then.
const INSTANT: Wait<'static> = Wait::timeout(Duration::from_nanos(1));

fn bytes_in_use() -> isize {
    // SAFETY: It takes no arguments, and locks what it reads.
    let heap = unsafe { libc::mallinfo2() };
    (heap.uordblks + heap.hblkhd) as isize
}

/// Runs `load` until it has done `size` units and then ten times that, and returns the growth
/// between the two.
fn growth(name: &str, size: usize, mut load: impl FnMut(usize)) -> isize {
    let before = bytes_in_use();
    load(size);
    let small = bytes_in_use() - before;
    load(9 * size);
    let large = bytes_in_use() - before;
    println!(
        "{name:<40}{small:>+9} B after {size:<7}{large:>+9} B after {}",
        10 * size
    );
    large - small
}

fn assert_flat(name: &str, size: usize, load: impl FnMut(usize)) {
    let growth = growth(name, size, load);
    assert!(growth <= SLACK, "{name}: memory grew by {growth} bytes");
}

/// Shares `calls` among four threads.
fn in_parallel(calls: usize, call: impl Fn(usize) + Sync) {
    thread::scope(|scope| {
        let threads = [(); 4].map(|()| scope.spawn(|| (0..calls / 4).for_each(&call)));
        // Unlike the scope's end, a join waits until the thread's memory is given back.
        threads.into_iter().for_each(|one| one.join().unwrap());
    });
}

/// Locks that another thread read first, so that our read holds go in our table.
fn locks_with_a_first_reader(count: usize) -> Vec<RwLock<()>> {
    let read_for_good = move || {
        let locks: Vec<_> = (0..count).map(|_| RwLock::new(())).collect();
        locks.iter().map(RwLock::read).for_each(mem::forget);
        locks
    };
    thread::spawn(read_for_good).join().unwrap()
}

fn the_gauge_sees_the_hold_table() {
    let growth = growth("control: forgotten guards", 1_000, |count| {
        let locks = locks_with_a_first_reader(count);
        locks.iter().map(RwLock::read).for_each(mem::forget);
    });
    assert!(growth > SLACK, "the gauge missed a leak");
}

fn timeouts(name: &str, wait: Wait<'_>) {
    let locks = POLICIES.map(|policy| RwLock::with_policy((), policy));
    let _held = locks.each_ref().map(|lock| lock.write().unwrap());
    assert_flat(name, 10_000, |calls| {
        in_parallel(calls, |call| {
            let lock = &locks[call / 100 % locks.len()];
            let error = match call % 2 {
                0 => lock.read_with(wait).err(),
                _ => lock.write_with(wait).err(),
            };
            assert_eq!(error, Some(AcquireError::TimedOut));
        });
    });
}

fn endless_timeouts() {
    timeouts("timeouts", INSTANT);
}

fn a_long_lived_token() {
    timeouts(
        "timeouts with one token",
        INSTANT.cancel_on(&CancelToken::new()),
    );
}

/// The queue never empties, and its first node never leaves.
fn timeouts_behind_a_patient_waiter() {
    let lock = RwLock::new(());
    thread::scope(|scope| {
        let _held = lock.write().unwrap();
        scope.spawn(|| drop(lock.write()));
        // The first long wait of a process fills the deadlock check's pools.
        eventually(|| deadlock::blocked_threads().len() == 1);
        assert_eq!(lock.status().queued_writers(), 1);
        let wait = Wait::timeout(Duration::from_micros(20));
        assert_flat("timeouts behind a patient waiter", 2_000, |calls| {
            in_parallel(calls, |_| assert!(lock.write_with(wait).is_err()));
        });
    });
}

/// The nodes of one crowd serve the next.
fn crowds() {
    const CROWD: usize = 200;
    assert_flat("waiters in crowds", 2 * CROWD, |waiters| {
        for _ in 0..waiters / CROWD {
            let latch = CountDownLatch::new(1);
            thread::scope(|scope| {
                let threads: Vec<_> = (0..CROWD).map(|_| scope.spawn(|| latch.wait())).collect();
                // glibc keeps the lists that a thread frees, and counts them as used until it exits.
                let counter = scope.spawn(|| eventually(|| latch.waiters().len() == CROWD));
                counter.join().unwrap();
                latch.count_down();
                threads.into_iter().for_each(|one| one.join().unwrap());
            });
        }
    });
}

fn endless_condition_timeouts() {
    let (lock, condition, token) = (RwLock::new(()), Condition::new(), CancelToken::new());
    assert_flat("condition timeouts with one token", 2_000, |calls| {
        in_parallel(calls, |_| {
            let waited = condition.wait_with(lock.write().unwrap(), INSTANT.cancel_on(&token));
            assert_eq!(waited.unwrap().1, WaitOutcome::TimedOut);
        });
    });
}

/// Each thread outgrows its inline table, takes a slot and queues.
fn thread_churn() {
    let (tabled, biased) = (locks_with_a_first_reader(40), Setup::BIASED.rwlock(()));
    let blocked = RwLock::new(());
    let _held = blocked.write().unwrap();
    assert_flat("threads", 400, |threads| {
        for _ in 0..threads / 4 {
            in_parallel(4, |_| {
                let _guards: Vec<_> = tabled.iter().chain([&biased]).map(RwLock::read).collect();
                assert!(blocked.read_with(INSTANT).is_err());
            });
        }
    });
}

fn lock_churn() {
    assert_flat("locks", 100_000, |locks| {
        for policy in POLICIES.into_iter().cycle().take(locks) {
            let lock = RwLock::with_policy((), policy);
            drop(lock.read());
            drop(lock.write());
        }
    });
}

fn lock_churn_in_the_table() {
    const BATCH: usize = 5_000;
    // The table is freed whenever it empties, so these keep it from that.
    let lasting = locks_with_a_first_reader(2);
    let _held: Vec<_> = lasting.iter().map(RwLock::read).collect();
    assert_flat("locks with holds in the table", 100_000, |locks| {
        for _ in 0..locks / BATCH {
            for together in locks_with_a_first_reader(BATCH).chunks(100) {
                drop(together.iter().map(RwLock::read).collect::<Vec<_>>());
            }
        }
    });
}

fn lock_churn_in_slots() {
    // Each lock takes a streak of reads to bias, which is slow without optimisation.
    let size = if cfg!(debug_assertions) {
        5_000
    } else {
        100_000
    };
    assert_flat("locks with holds in slots", size, |locks| {
        for _ in 0..locks {
            let lock = RwLock::with_policy((), Policy::ShardedReads);
            // The first reader is recorded in the lock, unless it has taken a slot.
            let is_in_slot = || {
                lock.read()
                    .is_ok_and(|_guard| lock.status().first_reader().is_none())
            };
            (0..64).for_each(|_| drop(lock.read()));
            assert!((0..1_000).any(|_| is_in_slot()), "no read took a slot");
        }
    });
}

#[test]
fn memory_stays_flat() {
    let scenarios = [
        endless_timeouts,
        a_long_lived_token,
        timeouts_behind_a_patient_waiter,
        crowds,
        endless_condition_timeouts,
        thread_churn,
        lock_churn,
        lock_churn_in_the_table,
        lock_churn_in_slots,
        the_gauge_sees_the_hold_table,
    ];
    for scenario in scenarios {
        watchdog_for("memory", 6 * PATIENCE, scenario);
    }
}
