//! A clock that stands still until a thread of the model advances it. Reading it orders nothing.

use std::sync::LazyLock;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use super::{AtomicBool, execution};

static START: LazyLock<Instant> = LazyLock::new(Instant::now);
/// Makes loom see that reading the clock races with advancing it.
static TICKS: AtomicBool = AtomicBool::new(false);

/// Reads the clock, for a model that will advance it.
pub fn start_clock() -> Instant {
    execution::with(|execution| execution.clock.is_in_use = true);
    now()
}

pub(crate) fn now() -> Instant {
    let now = peek();
    execution::with(|execution| execution.clock.last_reading = Some(now));
    now
}

/// Moves the clock on, and wakes the sleepers whose time is up.
pub fn advance(time: Duration) {
    execution::with(|execution| execution.clock.is_in_use = true);
    TICKS.swap(true, Relaxed);
    set(read() + time);
}

pub(super) fn set(now: Instant) {
    execution::with(|execution| execution.clock.elapsed = now - *START);
    execution::wake_if(|sleeper| sleeper.deadline.is_some_and(|deadline| deadline <= now));
}

pub(super) fn peek() -> Instant {
    if execution::with(|execution| execution.clock.is_in_use) {
        TICKS.word().load_newest(Relaxed);
    }
    read()
}

/// Reads the clock without taking a step.
pub fn read() -> Instant {
    *START + execution::with(|execution| execution.clock.elapsed)
}

/// When a timeout that the caller has just worked out ends, with no step since. Counting from the present instead
/// could put that beyond the clock's last step, which a real clock does not have.
pub(super) fn deadline_after(timeout: Duration) -> Instant {
    execution::with(|execution| execution.clock.last_reading).unwrap_or_else(read) + timeout
}
