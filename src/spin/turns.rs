//! Whether the threads on a busy lock get more done side by side or in turns.
//!
//! Side by side, the cache lines of the lock and of its data travel between the cores at every hold.
//! In turns they stay put, but only one thread works. Which wins depends on the sections, the data
//! and the machine, so the threads measure it. The clock divides time into cycles. Each begins with
//! a *trial*, in which nobody begins to give way, and a thread that collides notes the lock's rate of grants.
//! For the rest of the cycle, a thread that keeps colliding stays off the lock for as long as the others
//! beat that rate without it.

use std::cell::Cell;
use std::time::{Duration, SystemTime};

use super::pause;
use crate::sys::shim::{self, Instant};

/// It divides a second.
const CYCLE: Duration = Duration::from_millis(2);
const TRIAL: Duration = Duration::from_micros(80);

/// The longest that a thread gives way for. At each change of turns the data that the lock guards moves
/// to another core, and a short turn would be spent on that.
const TURN: Duration = pause::nanos(200_000);

/// A thread first looks at the lock again after the time of this many grants. Later gaps double.
const FIRST_LOOK: u32 = 16;

/// Nobody gives way if grants are further apart than this. Moving cache lines is then a small part of the work.
const LONGEST_PERIOD: Duration = Duration::from_nanos(625);

/// How often in a row giving way may fail to pay before the thread stops it for the cycle.
const CHANCES: u8 = 2;

/// A thread that is neither measuring nor taking turns reads the clock at one collision in so many.
const SAMPLING: u8 = 16;

/// A lock's count of its grants. It may wrap around, and it may miss some.
pub(crate) trait Traffic {
    fn grants(&self) -> u16;
}

/// The count of grants at one moment.
#[derive(Clone, Copy)]
struct Reading {
    grants: u16,
    time: Instant,
}

impl Reading {
    fn of(lock: &dyn Traffic) -> Self {
        Self {
            grants: lock.grants(),
            time: shim::now(),
        }
    }

    fn time_since(self, earlier: Self) -> Duration {
        self.time.saturating_duration_since(earlier.time)
    }

    /// The time for each grant since `earlier`, if there was one.
    fn period_since(self, earlier: Self) -> Option<Duration> {
        let grants = self.grants.wrapping_sub(earlier.grants);
        self.time_since(earlier).checked_div(grants.into())
    }
}

/// What a thread knows of the lock on which it last collided in a trial.
#[derive(Clone, Copy)]
struct Trial {
    lock: usize,
    /// At its first collision in that trial.
    start: Reading,
    /// The time for each grant while the threads overlap.
    period: Option<Duration>,
    chances: u8,
    /// The [`time_of_day`] of its last collision outside a trial.
    last_collision: Duration,
}

thread_local! {
    /// So many collisions pass before the thread next reads the clock.
    static SKIPS: Cell<u8> = const { Cell::new(0) };
    static LAST_TRIAL: Cell<Option<Trial>> = const { Cell::new(None) };
}

/// Follows a collision on `lock`, and keeps the caller off it for a while if that pays. It first asks
/// whether it `may_pause` for so long.
#[inline]
pub(crate) fn give_way(lock: &dyn Traffic, may_pause: impl FnOnce(Duration) -> bool) {
    match SKIPS.get().checked_sub(1) {
        _ if TURN.is_zero() => {}
        Some(rest) => SKIPS.set(rest),
        None => SKIPS.set(if take_turn(lock, may_pause) {
            0
        } else {
            SAMPLING - 1
        }),
    }
}

/// Returns whether the thread is measuring or taking turns.
fn take_turn(lock: &dyn Traffic, may_pause: impl FnOnce(Duration) -> bool) -> bool {
    let (address, now) = (std::ptr::from_ref(lock).addr(), time_of_day());
    let known = LAST_TRIAL.get().filter(|trial| trial.lock == address);
    if now.subsec_nanos() % CYCLE.subsec_nanos() < TRIAL.subsec_nanos() {
        LAST_TRIAL.set(Some(measure(address, Reading::of(lock), known)));
        return true;
    }
    let Some(mut trial) = known.filter(|trial| trial.chances > 0) else {
        return false;
    };
    // A thread that seldom comes costs the others little, so it does not wait for them.
    if now.abs_diff(trial.last_collision) < TRIAL {
        let pays = |period| period <= LONGEST_PERIOD && may_pause(TURN) && stay_off(lock, period);
        let has_paid = trial.period.is_some_and(pays);
        trial.chances = if has_paid { CHANCES } else { trial.chances - 1 };
    }
    trial.last_collision = now;
    LAST_TRIAL.set(Some(trial));
    trial.chances > 0
}

fn measure(lock: usize, now: Reading, known: Option<Trial>) -> Trial {
    let (start, period) = match known {
        Some(Trial { start, period, .. }) => match now.time_since(start) {
            span if span > TRIAL => (now, period),
            span if span > TRIAL / 4 => (start, now.period_since(start)),
            _ => (start, period),
        },
        None => (now, None),
    };
    Trial {
        lock,
        start,
        period,
        chances: CHANCES,
        last_collision: Duration::ZERO,
    }
}

/// Stays off while grants take less than `period`, and returns whether they did at first.
///
/// The gaps double and are spun by count, so this ends even if the clock stands still.
fn stay_off(lock: &dyn Traffic, period: Duration) -> bool {
    let (shortest, mut left) = (period * FIRST_LOOK, TURN);
    let (mut gap, mut last) = (shortest, Reading::of(lock));
    loop {
        pause::until(gap, || None::<()>);
        let now = Reading::of(lock);
        if now.period_since(last).is_none_or(|alone| alone >= period) {
            return left < TURN;
        }
        left = left.saturating_sub(now.time_since(last).max(gap));
        gap = (2 * gap).min(left);
        if gap < shortest {
            return true;
        }
        last = now;
    }
}

/// The time of day can jump, but all threads agree on it without sharing an epoch.
fn time_of_day() -> Duration {
    (SystemTime::now().duration_since(SystemTime::UNIX_EPOCH)).unwrap_or_default()
}

#[cfg(all(test, not(aqs_loom), not(aqs_no_spin)))]
mod tests {
    use super::*;

    struct Unused;

    impl Traffic for Unused {
        fn grants(&self) -> u16 {
            0
        }
    }

    /// How often a thread that has measured a busy lock asks to pause, with `gap` between two collisions.
    fn pauses_asked_for(tries: usize, gap: Duration) -> usize {
        let lock: &dyn Traffic = &Unused;
        let asks = |_: &usize| {
            let mut trial = measure(std::ptr::from_ref(lock).addr(), Reading::of(lock), None);
            trial.period = Some(Duration::from_nanos(50));
            LAST_TRIAL.set(Some(trial));
            let mut has_asked = false;
            for _ in 0..2 {
                std::thread::sleep(gap);
                take_turn(lock, |_| {
                    has_asked = true;
                    false
                });
            }
            has_asked
        };
        (0..tries).filter(asks).count()
    }

    #[test]
    fn only_a_thread_that_keeps_colliding_gives_way() {
        assert_eq!(pauses_asked_for(100, TRIAL), 0);
        // So many tries outlast a trial, in which nobody asks.
        assert!(pauses_asked_for(20_000, Duration::ZERO) > 0);
    }
}
