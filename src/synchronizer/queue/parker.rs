//! A node's status word, which is also the futex that its thread sleeps on.
//!
//! `thread::park` will not do, because it would consume the user's unpark token. Whoever signals a
//! node has a reference to it, so the word outlives every use.

use std::ops::BitOr;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::time::Instant;

use crate::platform::shim::{self, AtomicU32, futex};

/// Flags in the low 13 bits, under a wrapping count of the times that the thread has gone to sleep
/// or got up: its *round*. A round that stands still shows that the thread is not running.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Status(u32);

impl Status {
    /// A signal: what the thread waits for may have come.
    pub(crate) const CALLED: Self = Self(1);
    /// A signal: it is to watch the first waiter.
    pub(crate) const ALERTED: Self = Self(1 << 1);
    /// A signal: its lease has run out, and the others go on as if it were not there.
    pub(crate) const ABSENT: Self = Self(1 << 2);
    /// A signal: it is to see for itself whether its wait has ended.
    pub(crate) const INTERRUPTED: Self = Self(1 << 3);
    /// It is not to be passed any more.
    pub(super) const OVERDUE: Self = Self(1 << 4);
    /// It has left, and the node only waits to be unlinked.
    pub(super) const GONE: Self = Self(1 << 5);
    /// A notification has chosen this listener.
    pub(super) const NOTIFIED: Self = Self(1 << 6);
    /// A notification has moved this waiter to its lock's queue.
    pub(crate) const TRANSFERRED: Self = Self(1 << 7);

    const NAPPING: Self = Self(1 << 8);
    const ASLEEP_TIMED: Self = Self(1 << 9);
    const ASLEEP_UNTIMED: Self = Self(1 << 10);
    /// A fair unlock has made it overdue, and its lease is the long one.
    pub(super) const PROMOTED: Self = Self(1 << 11);
    /// This listener is counted among the sleepers of its lock's header.
    pub(super) const COUNTED: Self = Self(1 << 12);
    const ROUND: u32 = 1 << 13;

    pub(super) const SIGNALS: Self = Self(0b1111);
    const ASLEEP: Self = Self(Self::NAPPING.0 | Self::ASLEEP_TIMED.0 | Self::ASLEEP_UNTIMED.0);

    /// Whether any of `flags` is set.
    pub(crate) fn has(self, flags: Self) -> bool {
        self.0 & flags.0 != 0
    }

    /// Whether the thread has done all that it can, and sleeps until it is called. In any other
    /// status, those behind it depend on its running.
    pub(super) fn is_parked(self) -> bool {
        self.has(Self::ASLEEP) && !self.has(Self::CALLED)
    }

    pub(super) fn round(self) -> u32 {
        self.0 / Self::ROUND
    }

    fn without(self, flags: Self) -> Self {
        Self(self.0 & !flags.0)
    }

    fn in_next_round(self) -> Self {
        Self(self.0.wrapping_add(Self::ROUND))
    }

    /// Whether a signal ends the sleep. A nap ends soon enough for an alert.
    fn is_disturbed(self) -> bool {
        match self.has(Self::NAPPING) {
            true => self.without(Self::ALERTED).has(Self::SIGNALS),
            false => self.has(Self::SIGNALS),
        }
    }
}

impl BitOr for Status {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

/// How long a thread sleeps if no signal comes.
#[derive(Clone, Copy)]
pub(crate) enum Sleep {
    /// No longer than a lease.
    Nap(Instant),
    Until(Instant),
    Forever,
}

impl Sleep {
    /// The same, but ending at `deadline` if that is sooner.
    pub(crate) fn limited_to(self, deadline: Option<Instant>) -> Self {
        match (self, deadline) {
            (_, None) => self,
            (Self::Nap(end), Some(deadline)) => Self::Nap(end.min(deadline)),
            (Self::Until(end), Some(deadline)) => Self::Until(end.min(deadline)),
            (Self::Forever, Some(deadline)) => Self::Until(deadline),
        }
    }
}

pub(crate) struct Parker(AtomicU32);

impl Parker {
    pub(super) const fn new() -> Self {
        Self(AtomicU32::new(0))
    }

    pub(super) fn status(&self) -> Status {
        Status(self.0.load(Relaxed))
    }

    /// The status, and with it what came before each of its flags.
    pub(super) fn acquire_status(&self) -> Status {
        // Acquire: pairs with the `fetch_or` in `mark`.
        Status(self.0.load(Acquire))
    }

    pub(crate) fn is_signalled(&self) -> bool {
        self.status().has(Status::SIGNALS)
    }

    /// Sets `flags`, and returns the status before.
    pub(super) fn mark(&self, flags: Status) -> Status {
        // Release: pairs with the load in `acquire_status`, and the swap in `change`.
        Status(self.0.fetch_or(flags.0, Release))
    }

    /// Marks the node as gone, unless it is, and returns the status before.
    pub(super) fn mark_gone(&self) -> Status {
        let leave = |old: Status| (!old.has(Status::GONE)).then_some(old | Status::GONE);
        self.change(leave).unwrap_or_else(|| self.status())
    }

    /// Replaces the status with what `change` makes of it, and returns the old one if it did.
    pub(super) fn change(&self, change: impl Fn(Status) -> Option<Status>) -> Option<Status> {
        // Acquire: pairs with the `fetch_or` in `mark`.
        let changed = (self.0).fetch_update(Acquire, Relaxed, |old| Some(change(Status(old))?.0));
        changed.ok().map(Status)
    }

    /// Sends `signal`. A thread that is awake costs no system call.
    pub(super) fn signal(&self, signal: Status) -> Status {
        let status = self.mark(signal) | signal;
        self.wake(status);
        status
    }

    /// Makes the system call that `status` asks for. Only then is the sleep struck out, so if we
    /// stall before the call, the next signal makes it.
    pub(super) fn wake(&self, status: Status) {
        if status.has(Status::ASLEEP) && status.is_disturbed() {
            match status.has(Status::ASLEEP_UNTIMED) {
                true => futex::untimed::wake(&self.0),
                false => futex::timed::wake(&self.0),
            }
            let awake = status.without(Status::ASLEEP);
            _ = (self.0).compare_exchange(status.0, awake.0, Relaxed, Relaxed);
        }
    }

    /// Begins a round awake, and returns the status with the signals that it clears.
    pub(crate) fn answer(&self) -> Status {
        let begin = |old: Status| {
            old.without(Status::SIGNALS | Status::ASLEEP)
                .in_next_round()
        };
        (self.change(|old| Some(begin(old)))).expect("the change never declines")
    }

    /// Sleeps until a signal is pending or the time is up. Call [`answer`](Self::answer) next.
    pub(crate) fn park(&self, sleep: Sleep) {
        let (asleep, deadline) = match sleep {
            Sleep::Nap(end) => (Status::NAPPING, Some(end)),
            Sleep::Until(end) => (Status::ASLEEP_TIMED, Some(end)),
            Sleep::Forever => (Status::ASLEEP_UNTIMED, None),
        };
        let lie_down = |old: Status| old.in_next_round() | asleep;
        let old = self.change(|old| Some(lie_down(old)).filter(|new| !new.is_disturbed()));
        let Some(mut status) = old.map(lie_down) else {
            return;
        };
        while !status.is_disturbed() {
            match deadline.map(|deadline| deadline.saturating_duration_since(shim::now())) {
                None => futex::untimed::wait(&self.0, status.0),
                Some(left) if left.is_zero() => return,
                Some(left) => futex::timed::wait(&self.0, status.0, left),
            }
            status = self.status();
        }
    }
}
