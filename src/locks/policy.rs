//! Who goes first.

use super::access::Access;
use crate::queue::{Class, Mode, Priority, Queue, Request, Room};
use crate::spin::{self, Approach, Traffic};
use crate::synchronizer::{Attempt, Observer, Plan, Wait};

/// Decides who gets a lock when several threads want it.
///
/// Under every policy, a thread that already has a read hold gets another at once, whoever waits.
/// The exception is `try_read` on a lock that is not reentrant, which counts as a first read.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Policy {
    /// Fast, and starves nobody. An arrival may pass the queue, except that a new reader yields
    /// when a writer is in it. A first waiter that has been passed over for about a
    /// millisecond goes next, once it has a core.
    ///
    /// Once readers meet, and while writes are rare, it *shards* reads: readers write no shared
    /// cache line, and a writer pays to look for them.
    #[default]
    NonFair,
    /// Arrival order. The longest-waiting writer goes next, or all the readers queued ahead of it
    /// together.
    Fair,
    /// No thread gets its first read hold while a writer holds or waits, even one that queued
    /// earlier. Readers can starve.
    WriterPreferred,
    /// A reader waits only while a writer holds, and at that release all waiting readers go
    /// first. Writers can starve.
    ReaderPreferred,
    /// As `NonFair`, but it shards reads whenever writes are rare, even if readers never meet. The
    /// reentrant locks never shard, so to them the two are the same.
    ShardedReads,
}

impl Policy {
    /// Whether a thread with no hold must leave an available lock to the waiters.
    pub(crate) fn holds_back(self, mode: Mode, attempt: &Attempt<'_>) -> bool {
        use Mode::{Exclusive, Shared};
        match (self, mode) {
            (Self::Fair, Exclusive) => attempt.has_predecessors(),
            // With only readers queued, a new one is part of their group.
            (Self::Fair | Self::WriterPreferred, Shared) => attempt.has_predecessor_in(Exclusive),
            (Self::ReaderPreferred, Shared) => false,
            (Self::ReaderPreferred, Exclusive) => {
                attempt.has_predecessor_in(Shared) || attempt.first_is_overdue()
            }
            (Self::WriterPreferred, Exclusive) => {
                attempt.has_predecessor_in(Exclusive) && attempt.first_is_overdue()
            }
            (Self::NonFair | Self::ShardedReads, Shared) => attempt.any_is_exclusive(),
            (Self::NonFair | Self::ShardedReads, Exclusive) => attempt.first_is_overdue(),
        }
    }

    /// Whether an arrival may surely try for `mode`. This is the quick half of
    /// [`holds_back`](Self::holds_back), and an arrival may be let in even if it says no.
    #[inline(never)]
    pub(super) fn is_open_to(self, mode: Mode, queue: &Queue) -> bool {
        match (mode, self.is_non_fair()) {
            (Mode::Shared, true) => !queue.summary().holds_back_shared(),
            (Mode::Shared, false) => !queue.summary().has_waiter_in(Mode::Exclusive),
            (Mode::Exclusive, true) => !queue.is_overdue(),
            (Mode::Exclusive, false) => !queue.summary().has_waiters(),
        }
    }

    /// As [`holds_back`](Self::holds_back), for a first read hold that is to be upgradable.
    pub(crate) fn holds_back_upgradable(self, attempt: &Attempt<'_>) -> bool {
        let is_owed = || self == Self::Fair || attempt.first_is_overdue();
        self.holds_back(Mode::Shared, attempt) || (attempt.first_is_of(Class::Limited) && is_owed())
    }

    /// Whether an upgrade must let a first waiter that reads in before it. Otherwise a thread that
    /// keeps coming back through upgrades could pass that reader for ever.
    pub(super) fn defers_upgrade(self, attempt: &Attempt<'_>) -> bool {
        match self {
            Self::Fair | Self::ReaderPreferred => attempt.first_is_of(Class::Group),
            Self::NonFair | Self::ShardedReads => {
                attempt.first_is_of(Class::Group) && attempt.first_is_overdue()
            }
            Self::WriterPreferred => false,
        }
    }

    /// Follows a fast path that has failed on `lock`. If that was a collision, and this policy
    /// allows, the caller may stay off the lock for a moment.
    pub(super) fn give_way(
        self,
        lock: &dyn Traffic,
        mode: Mode,
        queue: &Queue,
        wait: &Wait<'_>,
        observer: &mut dyn Observer,
    ) {
        if self.is_non_fair() && !wait.is_try() && self.is_open_to(mode, queue) {
            spin::give_way(lock, |pause| {
                observer.blocked();
                wait.outlasts(pause)
            });
        }
    }

    /// How a call for `access` waits.
    pub(crate) fn plan(self, access: Access) -> Plan {
        let class = match access {
            Access::Read => Class::Group,
            Access::UpgradableRead => Class::Limited,
            Access::Write => Class::Serial,
            // Writers wait for these threads, or for a reader that does.
            Access::RecursiveRead | Access::NestedUpgradableRead | Access::Upgrade => Class::Urgent,
        };
        let priority = match (self, class) {
            (Self::ReaderPreferred, Class::Group | Class::Limited) => Priority::High,
            (Self::WriterPreferred, Class::Group | Class::Limited) => Priority::Low,
            _ => Priority::Normal,
        };
        let approach = match access {
            // Only in the queue does an upgrade keep new readers out.
            Access::Upgrade => Approach::Join,
            _ => self.approach(),
        };
        let mode = access.mode();
        Plan {
            request: Request {
                mode,
                class,
                priority,
            },
            approach,
            room: match mode {
                Mode::Shared => Room::ForShared,
                Mode::Exclusive => Room::Full,
            },
            waiter_bit: 0,
        }
    }

    pub(super) fn approach(self) -> Approach {
        if self.is_non_fair() {
            Approach::Linger
        } else {
            Approach::Orderly
        }
    }

    /// Whether throughput comes before the order of arrival or of mode.
    #[inline]
    pub(super) fn is_non_fair(self) -> bool {
        matches!(self, Self::NonFair | Self::ShardedReads)
    }
}
