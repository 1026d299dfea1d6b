//! Memory stays flat, however long a load goes on. Run with `--nocapture` to see the figures.
//!
//! The crate bypasses the global allocator. So the gauge is glibc's own count of the bytes in use, and
//! the pages that the program has mapped and used. It covers the whole process, which is why this binary
//! has a single test.

#![cfg(all(target_os = "linux", target_env = "gnu"))]

mod support;

use std::ffi::{c_int, c_void};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;
use std::{mem, ptr, thread};

use aqs::{
    AcquireError, CancelToken, Condition, CountDownLatch, Policy, RwLock, Wait, WaitOutcome,
    deadlock,
};

use support::{PATIENCE, POLICIES, Setup, eventually, watchdog_for};

/// Room for the allocator's own arenas and caches.
const SLACK: isize = 16 * 1024;

/// Long enough to queue, and over by then.
const INSTANT: Wait<'static> = Wait::timeout(Duration::from_nanos(1));

/// The start and the length of each mapping.
static MAPPINGS: [[AtomicUsize; 2]; 4096] = [const { [const { AtomicUsize::new(0) }; 2] }; 4096];
static MAPPED: AtomicUsize = AtomicUsize::new(0);

/// Takes the place of glibc's for the program's own calls, and counts what is not a signal stack of std's.
#[unsafe(no_mangle)]
unsafe extern "C" fn mmap(
    start: *mut c_void,
    len: usize,
    access: c_int,
    kind: c_int,
    file: c_int,
    offset: libc::off_t,
) -> *mut c_void {
    #[allow(clippy::useless_conversion, reason = "an offset's width varies")]
    // SAFETY: The caller's promises are those of the same call.
    let pages = unsafe { libc::mmap64(start, len, access, kind, file, offset.into()) };
    if kind & libc::MAP_STACK == 0 {
        let [start, length] = &MAPPINGS[MAPPED.fetch_add(1, Relaxed)];
        start.store(pages.expose_provenance(), Relaxed);
        length.store(len, Relaxed);
    }
    pages
}

/// The pools map far more at a time than they need, so only the pages that have been used count.
fn used_bytes_of([start, len]: &[AtomicUsize; 2]) -> usize {
    // SAFETY: It has no preconditions.
    let page = unsafe { libc::sysconf(libc::_SC_PAGESIZE) } as usize;
    let is_used = |&offset: &usize| {
        let (address, mut status) = (start.load(Relaxed) + offset, 0);
        // SAFETY: The call writes one byte for the one page, and fails if that is not mapped.
        unsafe { libc::mincore(ptr::with_exposed_provenance_mut(address), 1, &mut status) };
        status & 1 != 0
    };
    page * (0..len.load(Relaxed)).step_by(page).filter(is_used).count()
}

fn bytes_in_use() -> isize {
    // SAFETY: It takes no arguments, and locks what it reads.
    let heap = unsafe { libc::mallinfo2() };
    let mappings = MAPPINGS[..MAPPED.load(Relaxed)].iter();
    (heap.uordblks + heap.hblkhd + mappings.map(used_bytes_of).sum::<usize>()) as isize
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

/// Locks that another thread read first, so that our read holds go in their monitors.
fn locks_with_a_first_reader(count: usize) -> Vec<RwLock<()>> {
    let read_for_good = move || {
        let locks: Vec<_> = (0..count).map(|_| RwLock::new(())).collect();
        locks.iter().map(RwLock::read).for_each(mem::forget);
        locks
    };
    thread::spawn(read_for_good).join().unwrap()
}

fn the_gauge_sees_monitors() {
    let growth = growth("control: forgotten locks", 3_000, |count| {
        for lock in locks_with_a_first_reader(count) {
            drop(lock.read());
            mem::forget(lock);
        }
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

/// Each thread takes counters and a shard, and queues.
fn thread_churn() {
    let (counted, sharded) = (locks_with_a_first_reader(40), Setup::SHARDED.rwlock(()));
    let blocked = RwLock::new(());
    let _held = blocked.write().unwrap();
    assert_flat("threads", 400, |threads| {
        for _ in 0..threads / 4 {
            in_parallel(4, |_| {
                let _guards: Vec<_> = counted.iter().chain([&sharded]).map(RwLock::read).collect();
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

/// A million locks get a monitor, and one in 100 has a waiter too.
fn contended_lock_churn() {
    const BATCH: usize = 5_000;
    assert_flat("contended locks", 100_000, |locks| {
        for _ in 0..locks / BATCH {
            for together in locks_with_a_first_reader(BATCH).chunks(100) {
                assert!(together[0].write_with(INSTANT).is_err());
                drop(together.iter().map(RwLock::read).collect::<Vec<_>>());
            }
        }
    });
}

/// Short-lived threads read locks that are being read. They forget their guards, or hand them over.
fn reads_that_their_threads_never_release() {
    use aqs::__raw::{self as raw, Reads, TransferableTenure};
    let lasting = [(); 20].map(|()| raw::RwLock::<TransferableTenure>::new(Policy::NonFair));
    lasting.iter().for_each(|it| it.read(Reads::FollowPolicy));
    assert_flat("threads that keep their reads", 400, |threads| {
        for _ in 0..threads / 4 {
            let passing = locks_with_a_first_reader(20);
            in_parallel(4, |_| {
                passing.iter().map(RwLock::read).for_each(mem::forget);
                lasting.iter().for_each(|it| it.read(Reads::FollowPolicy));
            });
            for lock in lasting.iter().cycle().take(4 * lasting.len()) {
                // SAFETY: Each of the four threads has left a hold, which any thread may release.
                unsafe { lock.unlock_read() };
            }
        }
    });
}

fn sharded_lock_churn() {
    // Each lock takes many reads to shard, which is slow without optimisation.
    let size = if cfg!(debug_assertions) {
        5_000
    } else {
        100_000
    };
    assert_flat("locks with holds in shards", size, |locks| {
        for _ in 0..locks {
            let lock = RwLock::with_policy((), Policy::ShardedReads);
            // The first reader is recorded in the lock, unless it has taken a shard.
            let is_in_shard = || {
                lock.read()
                    .is_ok_and(|_guard| lock.status().first_reader().is_none())
            };
            (0..64).for_each(|_| drop(lock.read()));
            assert!((0..1_000).any(|_| is_in_shard()), "no read took a shard");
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
        contended_lock_churn,
        sharded_lock_churn,
        reads_that_their_threads_never_release,
        the_gauge_sees_monitors,
    ];
    for scenario in scenarios {
        watchdog_for("memory", 6 * PATIENCE, scenario);
    }
}
