//! Giving up the core to a thread that the caller waits for.
//!
//! With more threads than cores, a yield lets a waiter that has been called run, which undoes the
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

thread_local! {
    static HABIT: Cell<Habit> = const {
        Cell::new(Habit {
            strikes: 0,
            no_yields_until: None,
        })
    };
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
        let (mut habit, before) = (HABIT.get(), Reading::of(self.lock));
        if habit.no_yields_until > Some(before.time) {
            futex::wait(&AtomicU32::new(0), 0, Some(Duration::from_micros(1)));
            return true;
        }
        shim::yield_now();
        let after = Reading::of(self.lock);
        let away = after.time_since(before);
        if away >= TIME_SLICE {
            let is_lost = after.grants_since(before) < BUSY_GRANTS;
            habit.strikes = u8::from(is_lost) * (habit.strikes + 1).min(STRIKES);
            if habit.strikes == STRIKES {
                habit.no_yields_until = after.time.checked_add(away.saturating_mul(PENALTY));
            }
            HABIT.set(habit);
        }
        true
    }
}
