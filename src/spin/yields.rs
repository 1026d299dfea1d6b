//! Giving up the core to a thread that the caller waits for.
//!
//! With more threads than cores, a yield lets a waiter that has been woken run, which undoes the
//! convoy behind it. But beside a busy thread that has nothing to do with the lock, a yield gives a
//! whole time slice away. A thread that keeps losing them therefore takes the shortest sleep instead
//! for a while. That frees the core too, and the scheduler favours a thread that wakes.

use std::cell::Cell;
use std::time::Duration;

use super::traffic::{Reading, Traffic};
use crate::sys::shim::{self, AtomicU32, Instant, futex};

/// How often one call gives up its core.
const YIELDS: u8 = if shim::SPINS { 8 } else { 0 };

/// A yield that lasts this long has given a time slice away.
const TIME_SLICE: Duration = Duration::from_micros(500);

/// The slice is not lost if it went to the lock's other users, who got so many grants out of it.
const BUSY_GRANTS: u16 = 256;

/// After so many lost slices in a row, a thread stops yielding.
const STRIKES: u8 = 3;

/// It stops for this many times as long as the last of them.
const PENALTY: u32 = 256;

#[derive(Clone, Copy)]
struct Habit {
    strikes: u8,
    no_yields_until: Option<Instant>,
}

impl Habit {
    const NEW: Self = Self {
        strikes: 0,
        no_yields_until: None,
    };

    fn yields_at(self, now: Instant) -> bool {
        self.no_yields_until.is_none_or(|end| now >= end)
    }

    /// The thread was `away` until `now`, and the lock made so many `grants` meanwhile.
    fn after_yield(self, now: Instant, away: Duration, grants: u16) -> Self {
        if away < TIME_SLICE {
            return self;
        } else if grants >= BUSY_GRANTS {
            return Self::NEW;
        }
        let strikes = (self.strikes + 1).min(STRIKES);
        let end = now.checked_add(away.saturating_mul(PENALTY));
        Self {
            strikes,
            no_yields_until: end.filter(|_| strikes == STRIKES),
        }
    }
}

thread_local! {
    static HABIT: Cell<Habit> = const { Cell::new(Habit::NEW) };
}

/// How often one call on a lock may still give up its core.
pub(crate) struct Yields<'a> {
    lock: &'a dyn Traffic,
    left: u8,
}

impl<'a> Yields<'a> {
    pub(crate) fn new(lock: &'a dyn Traffic) -> Self {
        Self { lock, left: YIELDS }
    }

    /// Lets another thread run, and returns `false` instead if the call has done so often enough.
    pub(crate) fn give_up_core(&mut self) -> bool {
        if self.left == 0 {
            return false;
        }
        self.left -= 1;
        let (habit, before) = (HABIT.get(), Reading::of(self.lock));
        if habit.yields_at(before.time) {
            shim::yield_now();
            let after = Reading::of(self.lock);
            let (away, grants) = (after.time_since(before), after.grants_since(before));
            HABIT.set(habit.after_yield(after.time, away, grants));
        } else {
            futex::wait(&AtomicU32::new(0), 0, Some(Duration::from_micros(1)));
        }
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SLICE: Duration = Duration::from_millis(3);

    fn after_yields(now: Instant, yields: &[(Duration, u16)]) -> Habit {
        let after = |habit: Habit, &(away, grants)| habit.after_yield(now, away, grants);
        yields.iter().fold(Habit::NEW, after)
    }

    #[test]
    fn a_thread_beside_a_busy_stranger_does_not_keep_losing_its_time_slices() {
        let (now, lost, brief) = (shim::now(), (SLICE, 1), (Duration::from_micros(2), 0));
        let habit = after_yields(now, &[lost, brief, lost, brief, lost]);
        assert!(!habit.yields_at(now + 200 * SLICE));

        let later = now + 300 * SLICE;
        assert!(habit.yields_at(later));
        assert!(!habit.after_yield(later, SLICE, 1).yields_at(later));
    }

    #[test]
    fn a_thread_keeps_yielding_to_the_other_users_of_its_lock() {
        let (now, lost, used) = (shim::now(), (SLICE, 1), (SLICE, 1000));
        assert!(after_yields(now, &[lost, lost, used, lost, lost]).yields_at(now));
    }
}
