//! A clock that stands still until a thread of the model advances it. Reading it orders nothing.

use std::cell::Cell;
use std::sync::LazyLock;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use super::{AtomicU64, futex};

static START: LazyLock<Instant> = LazyLock::new(Instant::now);
static NANOSECONDS: AtomicU64 = AtomicU64::new(0);

super::thread_local! {
    static LAST_READING: Cell<Option<Instant>> = const { Cell::new(None) };
}

/// Reads the clock.
pub fn now() -> Instant {
    let now = peek();
    LAST_READING.with(|last| last.set(Some(now)));
    now
}

/// Moves the clock on, and wakes the sleepers whose time is up.
pub fn advance(time: Duration) {
    let time = u64::try_from(time.as_nanos()).expect("the step fits the clock");
    let now = instant(NANOSECONDS.fetch_add(time, Relaxed) + time);
    futex::wake_if(|sleeper| sleeper.deadline.is_some_and(|deadline| deadline <= now));
}

pub(super) fn peek() -> Instant {
    instant(NANOSECONDS.word().load_newest(Relaxed))
}

/// When a timeout that the caller has just worked out ends. Counting from the present instead
/// could put that beyond the clock's last step, which a real clock does not have.
pub(super) fn deadline_after(timeout: Duration) -> Instant {
    LAST_READING.with(Cell::get).unwrap_or_else(peek) + timeout
}

fn instant(nanoseconds: u64) -> Instant {
    *START + Duration::from_nanos(nanoseconds)
}
