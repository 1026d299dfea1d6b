//! Yielding in place of a sleep, for a thread whose conditions are notified within moments.
//!
//! Between threads that answer each other, sleeping and waking cost far more than the work. But a
//! yield that comes to nothing burns time, and beside a busy thread it gives away a time slice. So a
//! thread polls only while its waits are short, and keeps what it loses to a small share of its time.

use std::cell::Cell;
use std::time::{Duration, Instant};

use super::spin;
use crate::platform::shim;

/// A poll lasts about as long as a sleep and a wake-up take between two cores.
const POLL: Duration = spin::nanos(40_000);

/// A wait that slept was short if it would have been within reach had neither thread slept.
const SHORT: Duration = POLL.saturating_mul(2);

/// A poll that fails is a debt, which takes this many times as long to pay off.
const PENALTY: u32 = 64;

/// A thread polls while its debt is under this, so one interrupt does not stop it.
const CREDIT: Duration = Duration::from_millis(64);

#[derive(Clone, Copy)]
struct Habit {
    was_short: bool,
    in_debt_until: Option<Instant>,
}

shim::thread_local! {
    static HABIT: Cell<Habit> = const {
        Cell::new(Habit {
            was_short: false,
            in_debt_until: None,
        })
    };
}

/// How one wait on a condition is spent, and when it began.
#[derive(Clone, Copy)]
pub(super) enum Plan {
    Poll(Instant),
    Sleep(Instant),
    /// There is no clock to learn by.
    SleepBlind,
}

impl Plan {
    /// Chooses to poll if that is likely to pay.
    pub(super) fn choose() -> Self {
        let habit = HABIT.with(Cell::get);
        match shim::HAS_CLOCK.then(shim::now) {
            Some(now) if habit.was_short && habit.in_debt_until <= Some(now + CREDIT) => {
                Self::Poll(now)
            }
            Some(now) => Self::Sleep(now),
            None => Self::SleepBlind,
        }
    }

    /// Waits until `has_ended`, with `sleep` unless a poll is enough.
    pub(super) fn follow(self, has_ended: impl Fn() -> bool, sleep: impl FnOnce()) {
        let (Self::Poll(start) | Self::Sleep(start)) = self else {
            return sleep();
        };
        let elapsed = || shim::now().saturating_duration_since(start);
        let mut habit = HABIT.with(Cell::get);
        if let Self::Poll(_) = self {
            let mut spent = Duration::ZERO;
            while spent < POLL && !has_ended() {
                shim::yield_now();
                spent = elapsed();
            }
            if spent < POLL {
                return;
            }
            let since = habit.in_debt_until.map_or(start, |end| end.max(start));
            habit.in_debt_until = Some(since + spent * PENALTY);
        }
        if spin::until(spin::PARKER, || has_ended().then_some(())).is_none() {
            sleep();
        }
        habit.was_short = elapsed() <= SHORT;
        HABIT.with(|cell| cell.set(habit));
    }
}
