//! The workloads that the criterion benches and the `compare` example both measure.
//!
//! A [`Workload`] is compiled once for each lock type, so no measured loop makes an indirect
//! call, and [`Entrant::run`] picks the copy. Every run checks the data it guarded and
//! returns a [`Fault`] instead of a figure if the lock let a write be lost or a read be torn.

#[allow(dead_code, reason = "criterion leaves it out")]
pub mod barrier;
pub mod cores;
mod crew;
pub mod crowd;
pub mod entrant;
#[allow(dead_code, reason = "criterion leaves it out")]
pub mod idle_pool;
pub mod kind;
pub mod latch;
pub mod ledger;
pub mod lock;
pub mod monitor;
mod mutexes;
#[allow(dead_code, reason = "criterion leaves it out")]
pub mod occasional;
pub mod ping_pong;
pub mod programs;
pub mod queue;
pub mod scaling;
pub mod throughput;
pub mod uncontended;
pub mod waiting;
pub mod work;

use std::time::{Duration, Instant};

pub use entrant::Entrant;
pub use ledger::Fault;
pub use lock::Lock;

/// Something to measure on any lock.
pub trait Workload {
    /// What one run yields.
    type Sample;

    /// Makes one run on a fresh lock, measuring for about `window`.
    fn run<L: Lock>(&self, lock: &L, window: Duration) -> Result<Self::Sample, Fault>;
}

/// A number of operations and the wall-clock time they took.
#[derive(Clone, Copy, Debug)]
pub struct Pace {
    operations: u64,
    elapsed: Duration,
}

impl Pace {
    /// Repeats `batch`, which returns how many operations it made, until `window` has passed.
    fn of_batches(window: Duration, mut batch: impl FnMut() -> u64) -> Self {
        let start = Instant::now();
        let mut operations = 0;
        loop {
            operations += batch();
            let elapsed = start.elapsed();
            if elapsed >= window {
                return Self {
                    operations,
                    elapsed,
                };
            }
        }
    }

    /// The time that all the operations took.
    pub fn elapsed(self) -> Duration {
        self.elapsed
    }

    /// Nanoseconds per operation; infinite if there was none.
    pub fn nanos_each(self) -> f64 {
        self.elapsed.as_nanos() as f64 / self.operations as f64
    }
}
