//! The lock works inside the global allocator, because it never calls that allocator itself.

mod support;

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::hint::black_box;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;
use std::{array, mem, thread};

use aqs::{CancelToken, Mutex, Policy, ReentrantLock, RwLock, Wait};

use support::{eventually, watchdog};

/// The calls to the allocator so far, under each policy.
static COUNTS: [RwLock<u64>; 5] = [
    RwLock::with_policy(0, Policy::NonFair),
    RwLock::with_policy(0, Policy::Fair),
    RwLock::with_policy(0, Policy::WriterPreferred),
    RwLock::with_policy(0, Policy::ReaderPreferred),
    RwLock::with_policy(0, Policy::ShardedReads),
];

/// More locks than a thread can record its holds on without more memory.
static MANY: [RwLock<()>; 40] = [const { RwLock::new(()) }; 40];

/// Read often enough to be sharded, and written often enough to end the sharding.
static SHARDED: RwLock<()> = RwLock::with_policy((), Policy::ShardedReads);

static MUTEX: Mutex<()> = Mutex::new(());
static REENTRANT: ReentrantLock<()> = ReentrantLock::new(());

static NEVER: CancelToken = CancelToken::new();
static NESTED_CALLS: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    static IS_INSIDE: Cell<bool> = const { Cell::new(false) };
    static IS_EXEMPT: Cell<bool> = const { Cell::new(false) };
}

fn count_call() {
    if IS_EXEMPT.get() {
        return;
    }
    if IS_INSIDE.replace(true) {
        NESTED_CALLS.fetch_add(1, Relaxed);
        return;
    }
    let guards: [_; 40] = array::from_fn(|index| MANY[index].read());
    let wait = Wait::timeout(Duration::from_secs(3600)).cancel_on(&NEVER);
    for count in &COUNTS {
        *count.write_with(wait).unwrap().unwrap() += 1;
        drop((count.read(), count.read()));
    }
    drop((MUTEX.lock_with(wait), REENTRANT.lock(), REENTRANT.lock()));
    drop(SHARDED.read());
    if COUNTS[0].read().unwrap().is_multiple_of(200) {
        drop(SHARDED.write());
    }
    drop(guards);
    IS_INSIDE.set(false);
}

struct Counting;

// SAFETY: Every request goes to `System` unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        count_call();
        // SAFETY: The caller keeps the same contract.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        count_call();
        // SAFETY: The caller keeps the same contract.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[test]
fn an_allocator_that_locks_finishes_under_contention() {
    const THREADS: u64 = 6;
    const BOXES: u64 = 500;
    watchdog(|| {
        // With a first reader in place, every later hold goes in its thread's table.
        MANY.iter().map(RwLock::read).for_each(mem::forget);
        // This thread allocates while it writes, as it starts the others and lists them.
        IS_EXEMPT.set(true);
        thread::scope(|scope| {
            let _guard = COUNTS[0].write();
            for _ in 0..THREADS {
                scope.spawn(|| (0..BOXES).for_each(|value| drop(black_box(Box::new(value)))));
            }
            eventually(|| COUNTS[0].status().queued_writers() as u64 >= THREADS);
        });
        assert_eq!(NESTED_CALLS.load(Relaxed), 0);
        for count in &COUNTS {
            assert!(count.get_cloned().unwrap() >= 2 * THREADS * BOXES);
        }
    });
}
