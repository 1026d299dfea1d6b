//! A waiter's status word, which is also the futex that its thread sleeps on.
//!
//! ```text
//!              the thread parks
//!     WOKEN ─────────────────────▶ ASLEEP ──── wake ───▶ ASLEEP + WOKEN
//!  (it has just                      ▲                         │
//!    joined)                         └──── the thread parks ───┘
//! ```
//!
//! A thread *answers* a wake-up by parking again, or by leaving. Each wake-up has a deadline, and a waiter
//! that has not answered by then counts as *stalled*.
//!
//! `thread::park` will not do, because it would consume the user's unpark token. Whoever wakes a
//! waiter has a reference to its node, so the word outlives every use.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::time::Duration;

use crate::sys::shim::{self, AtomicU32, Instant, futex};

/// The thread has parked. The flag stays set after a wake-up, which saves a step.
const ASLEEP: u32 = 1;
/// The thread owes an answer.
const WOKEN: u32 = 1 << 1;
/// The thread must look again before it parks.
const INTERRUPTED: u32 = 1 << 2;
/// The thread has left the queue.
const GONE: u32 = 1 << 3;

/// The other bits hold a wake-up's deadline, in milliseconds from the parker's creation. They wrap
/// around every three days.
const FLAGS: u32 = (1 << DEADLINE_SHIFT) - 1;
const DEADLINE_SHIFT: u32 = 4;
/// A deadline that seems to be further ahead than this has in fact passed.
const HORIZON_MILLIS: u32 = 60_000;

/// Whether a waiter is acting on its turn.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Activity {
    /// It sleeps until it is woken.
    Parked,
    /// It has this long left to answer a wake-up.
    Woken(Duration),
    /// It has missed its own deadline, so those behind it may go first.
    Stalled,
}

/// The status with which a thread began to look around. It parks only if no signal has come since.
#[derive(Clone, Copy)]
pub(crate) struct Round(u32);

impl Round {
    /// The round of a thread that has never been woken.
    pub(crate) const UNWOKEN: Self = Self(0);

    fn has_ended(self, status: u32) -> bool {
        status & (INTERRUPTED | WOKEN & !self.0) != 0
    }
}

pub(crate) struct Parker {
    status: AtomicU32,
    /// Threads of other copies of the crate read the deadline too, so it cannot count from a static.
    created: Instant,
}

impl Parker {
    /// Creates the parker of a thread that is running, and that has `time` to answer.
    pub(super) fn woken(now: Instant, time: Duration) -> Self {
        Self {
            status: AtomicU32::new(WOKEN | in_deadline_bits(time)),
            created: now,
        }
    }

    /// Creates the parker of a thread that has nothing to do until it is woken.
    pub(super) fn unwoken(now: Instant) -> Self {
        Self {
            status: AtomicU32::new(0),
            created: now,
        }
    }

    #[inline(never)]
    fn stamp(&self, time: Instant) -> u32 {
        in_deadline_bits(time.saturating_duration_since(self.created))
    }

    /// What the thread is doing at `now`, unless it has left.
    pub(super) fn activity(&self, now: Instant) -> Option<Activity> {
        let status = self.status.load(Relaxed);
        (status & GONE == 0).then(|| self.activity_in(status, now))
    }

    /// Whether the waiters behind wait for this one: it has neither left nor stalled.
    pub(super) fn is_live(&self, now: Instant) -> bool {
        !matches!(self.activity(now), None | Some(Activity::Stalled))
    }

    fn activity_in(&self, status: u32, now: Instant) -> Activity {
        if status & WOKEN == 0 {
            return Activity::Parked;
        }
        match status.wrapping_sub(self.stamp(now)) >> DEADLINE_SHIFT {
            left @ 1..HORIZON_MILLIS => Activity::Woken(Duration::from_millis(left.into())),
            _ => Activity::Stalled,
        }
    }

    pub(super) fn is_gone(&self) -> bool {
        self.status.load(Relaxed) & GONE != 0
    }

    /// Whether the thread owes an answer. If so, what the waking thread did before is visible.
    pub(crate) fn is_woken(&self) -> bool {
        // Acquire: pairs with the swap in `wake`.
        self.status.load(Acquire) & WOKEN != 0
    }

    pub(super) fn mark_gone(&self) {
        self.status.store(GONE, Relaxed);
    }

    /// Wakes the thread, and gives it `time` to answer unless an earlier wake-up leaves it less.
    pub(super) fn wake(&self, now: Instant, time: Duration) {
        let deadline = self.stamp(now).wrapping_add(in_deadline_bits(time));
        let woken = |status: u32| match self.activity_in(status, now) {
            Activity::Parked => status & FLAGS | WOKEN | deadline,
            Activity::Woken(left) if left > time => status & FLAGS | INTERRUPTED | deadline,
            Activity::Woken(_) | Activity::Stalled => status | INTERRUPTED,
        };
        // Release: pairs with `begin_round` and `is_woken`.
        let (Ok(old) | Err(old)) = (self.status).fetch_update(Release, Relaxed, |s| Some(woken(s)));
        self.unpark(old);
    }

    /// Wakes the thread to see whether its wait has ended. It owes no answer.
    pub(super) fn interrupt(&self) {
        // Release: pairs with the swap in `begin_round`.
        self.unpark(self.status.fetch_or(INTERRUPTED, Release));
    }

    /// Every signal makes its own system call, because an earlier signaller may have stalled.
    #[inline(never)]
    fn unpark(&self, status: u32) {
        if status & ASLEEP != 0 {
            futex::wake(&self.status);
        }
    }

    /// Accepts the signals that have come. Whatever their senders did before is then visible.
    pub(crate) fn begin_round(&self) -> Round {
        let accept = |status: u32| (status & INTERRUPTED != 0).then_some(status & !INTERRUPTED);
        // Acquire: pairs with the swaps in `wake` and `interrupt`.
        let (Ok(status) | Err(status)) = self.status.fetch_update(Acquire, Acquire, accept);
        Round(status)
    }

    /// Whether a signal has come since `round` began.
    pub(crate) fn is_signalled(&self, round: Round) -> bool {
        round.has_ended(self.status.load(Relaxed))
    }

    /// Sleeps until `deadline`, unless a signal has come or comes since `round` began.
    pub(crate) fn park(&self, round: Round, deadline: Option<Instant>) {
        let answer = |status: u32| (!round.has_ended(status)).then_some(ASLEEP);
        if self.status.fetch_update(Relaxed, Relaxed, answer).is_err() {
            return;
        }
        while self.status.load(Relaxed) == ASLEEP {
            let timeout = deadline.map(|end| end.saturating_duration_since(shim::now()));
            if timeout == Some(Duration::ZERO) {
                return;
            }
            futex::wait(&self.status, ASLEEP, timeout);
        }
    }
}

fn in_deadline_bits(time: Duration) -> u32 {
    (time.as_millis() as u32) << DEADLINE_SHIFT
}
