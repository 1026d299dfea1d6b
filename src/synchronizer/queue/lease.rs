//! What keeps a first waiter that has lost its core from holding up the rest.
//!
//! Its place is a *lease*. Whenever it could hold others up, another thread watches it. If it does
//! not run in time, the watcher marks it absent, and the others go on as if it were not there. It
//! has its place back as soon as it runs. Rules that promise an order see that they would be
//! passing it, and wait.
//!
//! One watcher is enough, and it usually costs no wake-up: a waiter that joins behind others begins
//! with a *nap* of one lease, and a call alerts the newest. In case the watcher stalls too, every
//! other sleep has a distant *backstop*.

use std::mem;
use std::time::{Duration, Instant};

use super::Entry;
use super::front::Front;
use super::header::Header;
use super::node::Node;
use super::parker::{Sleep, Status};
use crate::platform::pool::Ref;
use crate::platform::shim::{self, futex};

/// The shortest backstop. Later ones double the wait so far, so a long wait costs next to nothing.
const BACKSTOP: Duration = Duration::from_secs(1);

/// A long lease can run out while the whole process is off its cores. So the watcher first sleeps
/// this often and this long, to see that it can run itself and the first waiter still does not.
const GRACES: u8 = 3;
const GRACE: Duration = Duration::from_millis(10);

/// How long the first waiter may fail to run.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Lease {
    /// While it keeps an arrival from a free lock.
    Short,
    /// Otherwise. It is many time slices, so that a busy machine does not reorder the queue.
    Long,
}

impl Lease {
    fn length(self) -> Duration {
        match self {
            Self::Short => Duration::from_millis(1),
            Self::Long => Duration::from_millis(50),
        }
    }

    pub(super) fn check(self, header: &Header, front: &Front) -> Finding {
        let Some((first, status)) = front.first.as_ref().filter(|first| !first.1.is_parked())
        else {
            return Finding::Parked;
        };
        let is_promoted = status.has(Status::PROMOTED);
        let lease = if is_promoted { Self::Long } else { self };
        match (lease.length()).saturating_sub(first.note_delay(*status, header.now())) {
            Duration::ZERO => Finding::Expired,
            left => Finding::Running(left),
        }
    }
}

/// Marks the first waiter absent unless it has run since, and calls those who were behind. The next
/// gets a lease of its own, so a crowd that is merely slow to wake is not passed all at once.
pub(super) fn revoke(header: &Ref<Header>, front: &Front) {
    if let Some((first, status)) = &front.first {
        let revoke = |now: Status| (now.round() == status.round()).then_some(now | Status::ABSENT);
        if let Some(before) = first.parker.change(revoke) {
            // Its caller may be the one who stalled.
            first.parker.wake(before | Status::ABSENT);
        }
    }
    header.call(&header.refresh());
}

/// How the first waiter's lease stands.
pub(super) enum Finding {
    /// It has nothing to do, so it needs none.
    Parked,
    /// This much is left.
    Running(Duration),
    Expired,
}

/// What a waiter owes the first.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Duty {
    /// To watch it itself, because it has just joined, and the last call could not alert it.
    Joined,
    /// To watch it itself, because it has woken it to see whether it still runs.
    Prompted,
    /// To go on watching it, or to leave that to the newest.
    Watching,
    /// Only its backstop.
    None,
}

/// Decides how long one waiter sleeps.
pub(super) struct Watch {
    duty: Duty,
    /// How many graces in a row it has given.
    graces: u8,
    /// When it first set a backstop.
    since: Option<Instant>,
}

impl Watch {
    pub(super) const fn new() -> Self {
        Self {
            duty: Duty::Joined,
            graces: 0,
            since: None,
        }
    }

    /// The next sleep of a waiter that is not at the front, or `None` if it should look again.
    /// `is_in_the_way` tells whether the state could let in the first waiter, or us but for it.
    pub(super) fn behind(
        &mut self,
        Entry { header, node, .. }: &Entry<'_>,
        front: &Front,
        signals: Status,
        lease: Lease,
        is_in_the_way: impl Fn(&Node) -> bool,
    ) -> Option<Sleep> {
        let Some((first, _)) = front.first.as_ref().filter(|_| shim::HAS_CLOCK) else {
            return Some(self.backstop());
        };
        let is_alerted = signals.has(Status::ALERTED);
        // The core that the first waiter lacks may be ours, so a short lease begins with our sleep.
        let enforced = if self.duty == Duty::Joined {
            Lease::Long
        } else {
            lease
        };
        let graces = mem::take(&mut self.graces);
        let length = match (enforced.check(header, front), self.duty) {
            (Finding::Expired, _) if enforced == Lease::Long && graces < GRACES => {
                self.graces = graces + 1;
                GRACE.min(lease.length())
            }
            (Finding::Expired, _) => {
                revoke(header, front);
                return None;
            }
            // Waiters that joined together get up together, for their backstops and checks.
            (Finding::Running(_), Duty::None)
                if !signals.has(Status::SIGNALS) && !is_in_the_way(first) =>
            {
                return Some(self.backstop());
            }
            (Finding::Running(left), Duty::Watching | Duty::None) if lease == Lease::Long => {
                if let Some(other) = header.watcher(first).filter(|watcher| watcher != node) {
                    other.parker.signal(Status::ALERTED);
                    return Some(self.backstop());
                }
                left
            }
            (Finding::Running(left), _) => left.min(lease.length()),
            (Finding::Parked, _) if is_alerted => Lease::Long.length(),
            (Finding::Parked, Duty::Joined) if lease == Lease::Long => Lease::Long.length(),
            (Finding::Parked, duty) if duty != Duty::Prompted && is_in_the_way(first) => {
                // It may have stalled in its sleep, or a releaser or a leaver before its call.
                first.parker.signal(Status::INTERRUPTED);
                self.duty = Duty::Prompted;
                return None;
            }
            (Finding::Parked, _) => return Some(self.backstop()),
        };
        if self.duty != Duty::Prompted || is_alerted {
            self.duty = Duty::Watching;
        }
        Some(Sleep::Nap(shim::now() + length))
    }

    /// The next sleep of a waiter that has nobody to watch.
    pub(super) fn backstop(&mut self) -> Sleep {
        self.duty = Duty::None;
        // The portable parker takes a mutex, which would be a worse wait than this one guards.
        if !futex::timed::IS_NATIVE {
            return Sleep::Forever;
        }
        let now = shim::now();
        let waited = now.saturating_duration_since(*self.since.get_or_insert(now));
        Sleep::Until(now + waited.max(BACKSTOP))
    }
}
