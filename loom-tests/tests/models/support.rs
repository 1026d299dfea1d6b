//! The bounds, and the steps that many models share.

use std::mem;
use std::time::Duration;

use aqs_model::harness::{self, Bounds, Cell, Layer, unexplored};
use aqs_model::{Policy, RwLock, Wait};

/// For most models.
pub const USUAL: Bounds = Bounds {
    preemptions: 2,
    deepened_under: 0,
    preemption_cap: usize::MAX,
    stale_reads: 1,
    layer: Layer::Queue,
};

/// For models so small that going further should cost little.
const DEEP: Bounds = Bounds {
    deepened_under: 1_500,
    stale_reads: 2,
    ..USUAL
};

/// For models that would take minutes with a third preemption.
const CAPPED: Bounds = Bounds {
    preemption_cap: 2,
    ..USUAL
};

/// For models that take five seconds or more with a second preemption, which the slow checks add.
pub const LARGE: Bounds = Bounds {
    preemptions: 1,
    ..CAPPED
};

/// What a scenario returns. Exploring it gives the distinct values in order.
pub trait Outcome: Ord + Send + 'static {}

impl<T: Ord + Send + 'static> Outcome for T {}

pub fn model<T: Outcome>(scenario: impl Fn() -> T + Send + Sync + 'static) -> Vec<T> {
    harness::explore(USUAL, scenario)
}

pub fn deep_model<T: Outcome>(scenario: impl Fn() -> T + Send + Sync + 'static) -> Vec<T> {
    harness::explore(DEEP, scenario)
}

pub fn capped_model<T: Outcome>(scenario: impl Fn() -> T + Send + Sync + 'static) -> Vec<T> {
    harness::explore(CAPPED, scenario)
}

pub fn large_model<T: Outcome>(scenario: impl Fn() -> T + Send + Sync + 'static) -> Vec<T> {
    harness::explore(LARGE, scenario)
}

/// For the layers under the queue, which all other models take to work.
pub fn layer_model<T: Outcome>(
    layer: Layer,
    scenario: impl Fn() -> T + Send + Sync + 'static,
) -> Vec<T> {
    let stale_reads = if layer == Layer::Pool { 2 } else { 1 };
    harness::explore(
        Bounds {
            layer,
            stale_reads,
            ..USUAL
        },
        scenario,
    )
}

/// As [`large_model`], down to the steps of `layer`.
pub fn large_layer_model<T: Outcome>(
    layer: Layer,
    scenario: impl Fn() -> T + Send + Sync + 'static,
) -> Vec<T> {
    harness::explore(Bounds { layer, ..LARGE }, scenario)
}

/// Longer than a first waiter's patience.
pub const TICK: Duration = Duration::from_millis(10);

/// A wait that ends at the next [`tick`].
pub fn until_tick() -> Wait<'static> {
    Wait::until(harness::start_clock() + TICK)
}

pub fn tick() {
    harness::advance(TICK);
}

/// A lock around the number of writes so far.
pub type Lock = RwLock<Cell<u32>>;

pub fn lock(policy: Policy) -> Lock {
    RwLock::with_policy(Cell::new(0), policy)
}

/// Counts a write, and returns how many came before it.
#[track_caller]
pub fn bump(count: &Cell<u32>) -> u32 {
    count.replace(count.get() + 1)
}

pub fn write(lock: &Lock) -> u32 {
    bump(&lock.write().unwrap())
}

pub fn read(lock: &Lock) -> u32 {
    lock.read().unwrap().get()
}

/// Reads and never releases, so that no other reader can owe its wake-up to this one's release.
pub fn read_for_good(lock: &Lock) -> u32 {
    let guard = lock.read().unwrap();
    let writes = guard.get();
    mem::forget(guard);
    writes
}

/// Checks that nothing is left held or queued, and returns the number of writes.
#[track_caller]
pub fn finish(lock: &Lock) -> u32 {
    unexplored(|| {
        let status = lock.status();
        assert_eq!((status.read_holds(), status.write_holds()), (0, 0));
        assert_eq!(status.waiters(), []);
        lock.try_write().expect("the lock is free").get()
    })
}

/// A thread runs until it sleeps, and then the oldest that can.
pub const NO_PREEMPTION: Bounds = Bounds {
    preemptions: 0,
    deepened_under: 0,
    preemption_cap: 0,
    stale_reads: 0,
    layer: Layer::Queue,
};

/// A release by a plain store can miss a waiter that is just arriving, whose timer then wakes it. So
/// this explores `scenario` twice: with no stale load and no timer, and then with both. The scenario calls
/// its argument when its first thread has nothing left to do.
pub fn with_and_without_timers<T: Outcome>(
    bounds: Bounds,
    scenario: impl Fn(fn()) -> T + Copy + Send + Sync + 'static,
) -> Vec<T> {
    let in_order = Bounds {
        stale_reads: 0,
        ..bounds
    };
    harness::explore(in_order, move || scenario(|| ()));
    harness::explore(bounds, move || {
        scenario(|| harness::let_time_pass(Duration::from_millis(200)))
    })
}
