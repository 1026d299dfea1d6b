//! Bounded spinning, for waits that are shorter than a trip through the kernel.
//!
//! A processor's pause takes anything from a few cycles to over a hundred, so the bounds are times,
//! and the pause is measured once.

use std::iter;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use crate::sys::shim;

/// How long a thread keeps trying before it queues, or before it sleeps again. It has to outlast a
/// hand-off between distant cores, or each hand-off would send the next arrival into the queue.
pub(crate) const SPIN: Duration = nanos(5_000);

/// The least time between two looks at a word that another core is changing.
const STEP_NANOS: u32 = 20;

/// A thread that backs off looks again after so many steps at most.
const MAX_STEPS: u32 = 4;

/// A time to spin for, which is zero where spinning is off.
pub(crate) const fn nanos(nanos: u64) -> Duration {
    Duration::from_nanos(if shim::SPINS { nanos } else { 0 })
}

/// What is left of a time to spin for. It counts pauses, and reads no clock.
pub(crate) struct Budget {
    nanos: u32,
    steps: u32,
}

impl Budget {
    pub(crate) fn of(time: Duration) -> Self {
        Self {
            nanos: time.subsec_nanos(),
            steps: 1,
        }
    }

    pub(crate) fn is_spent(&self) -> bool {
        self.nanos == 0
    }

    /// Spins for twice as long as the last time, up to a bound. Each look at the lock slows its holder.
    pub(super) fn back_off(&mut self) {
        (0..self.steps).for_each(|_| _ = self.pause());
        self.steps = (2 * self.steps).min(MAX_STEPS);
    }

    /// Spins for one step, and returns whether there was any time left.
    pub(crate) fn pause(&mut self) -> bool {
        if self.is_spent() {
            return false;
        }
        let each = pause_nanos();
        let pauses = STEP_NANOS.div_ceil(each);
        (0..pauses).for_each(|_| shim::spin_loop());
        self.nanos = self.nanos.saturating_sub(pauses * each);
        true
    }
}

/// Repeats `attempt` until it has an outcome, for about `time`.
pub(crate) fn until<T>(time: Duration, mut attempt: impl FnMut() -> Option<T>) -> Option<T> {
    let mut budget = Budget::of(time);
    while !budget.is_spent() {
        if let Some(outcome) = attempt() {
            return Some(outcome);
        }
        budget.pause();
    }
    None
}

/// How long one pause takes, at least 1 ns. Threads that race here each measure it.
fn pause_nanos() -> u32 {
    static MEASURED: AtomicU32 = AtomicU32::new(0);
    match MEASURED.load(Relaxed) {
        0 => {
            let nanos = measure_pause();
            MEASURED.store(nanos, Relaxed);
            nanos
        }
        nanos => nanos,
    }
}

/// The fastest of a few trials, since a disturbance can only slow one down.
#[cold]
fn measure_pause() -> u32 {
    const PAUSES: u32 = 64;
    let trial = || {
        let start = shim::now();
        (0..PAUSES).for_each(|_| shim::spin_loop());
        shim::now().saturating_duration_since(start) / PAUSES
    };
    let fastest = iter::repeat_with(trial).take(3).min().unwrap_or_default();
    fastest.subsec_nanos().clamp(1, 100)
}
