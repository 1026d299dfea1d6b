//! Yielding in place of a sleep, for a thread whose conditions are notified within moments.
//!
//! Between threads that answer each other, sleeping and waking cost far more than the work. But a
//! yield that comes to nothing burns time, and beside a busy thread it gives away a time slice. So a
//! thread polls only while its waits are short, and keeps what it loses to a small share of its time.

use std::cell::Cell;
use std::time::Duration;

use super::pause;
use crate::sys::shim::{self, Instant};

/// A poll lasts about as long as a sleep and a wake-up take between two cores.
const POLL: Duration = pause::nanos(40_000);

/// A thread that does not poll still spins for this long, which lets a busy queue find its way back to polling.
const BEFORE_SLEEP: Duration = pause::nanos(2_500);

/// No yield takes less than this, so a poll ends even if the clock stands still.
const SHORTEST_YIELD: Duration = Duration::from_nanos(50);

/// A poll that fails is a debt, which takes this many times as long to pay off.
const PENALTY: u32 = 64;

/// A thread polls while its debt is under this, so one interrupt does not stop it.
const CREDIT: Duration = Duration::from_millis(64);

#[derive(Clone, Copy)]
struct Habit {
    /// Whether the last wait would have been within reach of a poll, had neither thread slept.
    was_short: bool,
    in_debt_until: Option<Instant>,
}

thread_local! {
    static HABIT: Cell<Habit> = const {
        Cell::new(Habit {
            was_short: false,
            in_debt_until: None,
        })
    };
}

/// Waits until `has_ended`, by polling if that is likely to pay and otherwise with `sleep`. The wait
/// began at `start`. Returns the last reading of the clock, which is `start` if there was no wait.
pub(crate) fn poll_or(
    start: Instant,
    has_ended: impl Fn() -> bool,
    sleep: impl FnOnce(),
) -> Instant {
    if POLL.is_zero() {
        sleep();
        return shim::now();
    }
    let mut habit = HABIT.get();
    if habit.was_short && habit.in_debt_until <= Some(start + CREDIT) {
        let (mut now, mut spent) = (start, Duration::ZERO);
        while spent < POLL && !has_ended() {
            shim::yield_now();
            now = shim::now();
            spent = (now.saturating_duration_since(start)).max(spent + SHORTEST_YIELD);
        }
        if spent < POLL {
            return now;
        }
        let since = habit.in_debt_until.map_or(start, |end| end.max(start));
        habit.in_debt_until = Some(since + spent * PENALTY);
    }
    if pause::until(BEFORE_SLEEP, || has_ended().then_some(())).is_none() {
        sleep();
    }
    let now = shim::now();
    habit.was_short = now.saturating_duration_since(start) <= 2 * POLL;
    HABIT.set(habit);
    now
}
