//! Whether the threads on a busy lock get more done side by side or in turns.
//!
//! Side by side, the cache lines of the lock and of its data travel between the cores at every hold.
//! In turns they stay put, but only one thread works. Which wins depends on the sections, the data
//! and the machine, so the threads measure it. The clock divides time into cycles. Each begins with
//! a *trial*, in which nobody gives way, and a thread that collides notes the lock's rate of grants.
//! For the rest of the cycle, a thread that collides stays off the lock for as long as the others
//! beat that rate without it.

use std::cell::Cell;
use std::ptr;
// This is not the shim's: a model does not spin, so it has no use for its interleavings.
use std::sync::atomic::AtomicU16;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use super::spin;
use crate::platform::shim;

/// It divides a second.
const CYCLE: Duration = Duration::from_millis(2);
const TRIAL: Duration = Duration::from_micros(80);

/// The longest that a thread gives way for.
const TURN: Duration = spin::nanos(40_000);

/// A thread first looks at the lock again after the time of this many grants. Later gaps double.
const FIRST_LOOK: u32 = 16;

/// How often in a row giving way may fail to pay before the thread stops it for the cycle.
const CHANCES: u8 = 2;

/// The count of grants at one moment.
#[derive(Clone, Copy)]
struct Reading {
    grants: u16,
    time: Instant,
}

impl Reading {
    /// The time for each grant since `earlier`, if there was one.
    fn period_since(self, earlier: Self) -> Option<Duration> {
        let grants = self.grants.wrapping_sub(earlier.grants);
        (self.time - earlier.time).checked_div(grants.into())
    }
}

/// What a thread knows of the lock on which it last collided in a trial.
#[derive(Clone, Copy)]
struct Findings {
    lock: *const Traffic,
    /// At its first collision in that trial.
    start: Reading,
    /// The time for each grant while the threads overlap.
    period: Option<Duration>,
    chances: u8,
}

thread_local! {
    static FINDINGS: Cell<Option<Findings>> = const { Cell::new(None) };
}

/// Counts a lock's grants. It wraps around, and it misses some, as it is not updated atomically.
pub(crate) struct Traffic(AtomicU16);

impl Traffic {
    pub(super) const fn new() -> Self {
        Self(AtomicU16::new(0))
    }

    #[inline]
    pub(crate) fn note_grant(&self) {
        self.0.store(self.0.load(Relaxed).wrapping_add(1), Relaxed);
    }

    fn read(&self) -> Reading {
        Reading {
            grants: self.0.load(Relaxed),
            time: Instant::now(),
        }
    }

    /// Follows a collision, and keeps the caller off the lock for a while if that pays.
    pub(crate) fn give_way(&self) {
        if TURN.is_zero() || !shim::HAS_CLOCK {
            return;
        }
        let known = FINDINGS.get().filter(|found| ptr::eq(found.lock, self));
        if is_trial() {
            FINDINGS.set(Some(self.measure(known)));
        } else if let Some(mut found) = known.filter(|found| found.chances > 0) {
            let has_paid = found.period.is_some_and(|period| self.stay_off(period));
            found.chances = if has_paid { CHANCES } else { found.chances - 1 };
            FINDINGS.set(Some(found));
        }
    }

    fn measure(&self, known: Option<Findings>) -> Findings {
        let now = self.read();
        let (start, period) = match known {
            Some(Findings { start, period, .. }) => match now.time - start.time {
                span if span > TRIAL => (now, period),
                span if span > TRIAL / 4 => (start, now.period_since(start)),
                _ => (start, period),
            },
            None => (now, None),
        };
        Findings {
            lock: self,
            start,
            period,
            chances: CHANCES,
        }
    }

    /// Stays off while grants take less than `period`, and returns whether they did at first.
    fn stay_off(&self, period: Duration) -> bool {
        let mut gap = period * FIRST_LOOK;
        if gap > TURN / 4 {
            return false;
        }
        let start = self.read();
        let mut last = start;
        loop {
            spin::until(gap, || None::<()>);
            let now = self.read();
            if now.period_since(last).is_none_or(|alone| alone >= period) {
                return last.time > start.time;
            }
            gap = (2 * gap).min(TURN.saturating_sub(now.time - start.time));
            if gap < period * FIRST_LOOK {
                return true;
            }
            last = now;
        }
    }
}

fn is_trial() -> bool {
    spin::nanos_into_second() % CYCLE.subsec_nanos() < TRIAL.subsec_nanos()
}
