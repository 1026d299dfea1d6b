//! How far apart the cores are, told by the time a cache line takes from one to the other.
//!
//! A host may move a guest's cores at any moment, and a contended lock's speed moves with them.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};
use std::{fmt, thread};

use crossbeam_utils::CachePadded;

use crate::workloads::cores;

/// Cores that share a cache pass a line in well under this time, and others in well over it.
pub const APART_NANOS: f64 = 100.0;

const BATCHES: usize = 5;
const ROUND_TRIPS: u64 = 100;
/// On a busy machine the two threads may seldom run at once.
const PATIENCE: Duration = Duration::from_millis(10);
const DONE: u64 = u64::MAX;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Placement {
    Close,
    Apart,
}

impl Placement {
    pub const BOTH: [Self; 2] = [Self::Close, Self::Apart];
}

/// The time that a cache line takes one way between the first two cores.
#[derive(Clone, Copy)]
pub struct Transfer {
    pub nanos: f64,
}

impl Transfer {
    /// Has two threads pass a counter to and fro, if two can run at once.
    pub fn measure() -> Option<Self> {
        if !cores::several() {
            return None;
        }
        let counter = CachePadded::new(AtomicU64::new(0));
        thread::scope(|scope| {
            scope.spawn(|| answer(&counter));
            scope.spawn(|| call(&counter)).join().ok()?
        })
    }

    /// The time during a run, if the cores were placed alike before and after it.
    pub fn across(before: Option<Self>, after: Option<Self>) -> Option<Self> {
        let (before, after) = before.zip(after)?;
        let nanos = before.nanos.midpoint(after.nanos);
        (before.placement() == after.placement()).then_some(Self { nanos })
    }

    pub fn placement(self) -> Placement {
        if self.nanos < APART_NANOS {
            Placement::Close
        } else {
            Placement::Apart
        }
    }
}

/// Makes the counter odd and waits for it to be even. A disturbance can only slow a batch down, so
/// the fastest counts.
fn call(counter: &AtomicU64) -> Option<Transfer> {
    cores::pin(0);
    let give_up = Instant::now() + PATIENCE;
    let mut count = 0;
    let mut batch = || {
        let start = Instant::now();
        for _ in 0..ROUND_TRIPS {
            counter.store(count + 1, Relaxed);
            count += 2;
            while !(0..10_000).any(|_| counter.load(Relaxed) == count) {
                if Instant::now() > give_up {
                    return None;
                }
            }
        }
        Some(start.elapsed())
    };
    let fastest = (0..BATCHES).map_while(|_| batch()).min();
    counter.store(DONE, Relaxed);
    let nanos = fastest?.as_nanos() as f64 / (2 * ROUND_TRIPS) as f64;
    Some(Transfer { nanos })
}

/// Makes the counter even whenever it is odd, until it is [`DONE`].
fn answer(counter: &AtomicU64) {
    cores::pin(1);
    loop {
        match counter.load(Relaxed) {
            DONE => return,
            // A plain store could overwrite `DONE`.
            odd if odd % 2 == 1 => _ = counter.compare_exchange(odd, odd + 1, Relaxed, Relaxed),
            _ => {}
        }
    }
}

impl fmt::Display for Placement {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Close => "close",
            Self::Apart => "apart",
        })
    }
}
