//! Who goes first.

use crate::synchronizer::{Approach, Attempt, Claim, Flags, Lane, Mode, Serving, Turn};

/// Decides who gets a lock when several threads want it.
///
/// Under every policy, a thread that already has a read hold gets another at once, whoever waits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Policy {
    /// Fast, and starves nobody. An arrival may pass the queue, except that a new reader yields
    /// when a writer is in it. A first waiter that has been passed over for about a
    /// millisecond goes next.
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
    /// As `NonFair`, but while writes are rare, readers write no shared cache line and a writer
    /// pays to gather them.
    ShardedReads,
}

/// What a thread may have to wait for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Request {
    Read,
    Write,
    Upgrade,
}

impl Policy {
    /// Whether a thread with no hold must leave an available lock to the waiters.
    #[inline]
    pub(super) fn holds_back(self, mode: Mode, attempt: &Attempt<'_>) -> bool {
        use Mode::{Exclusive, Shared};
        let queue = attempt.engine.queue().flags();
        match (attempt.turn, self, mode) {
            (Turn::Barging, ..) | (_, Self::ReaderPreferred, Shared) => false,
            // A preference binds even a waiter that was called before its rival arrived.
            (_, Self::WriterPreferred, Shared) => queue.has(Flags::EXCLUSIVE_QUEUED),
            (_, Self::ReaderPreferred, Exclusive) if queue.has(Flags::SHARED_QUEUED) => true,
            (Turn::Called, ..) => false,
            // With only readers queued, a new one is part of their group.
            (_, _, Shared) => queue.has(Flags::EXCLUSIVE_QUEUED),
            (_, Self::Fair, Exclusive) => queue.has(Flags::QUEUED),
            (_, Self::WriterPreferred, Exclusive) => {
                queue.has(Flags::OVERDUE) && queue.has(Flags::EXCLUSIVE_FIRST)
            }
            (_, _, Exclusive) => queue.has(Flags::OVERDUE),
        }
    }

    /// Whether an upgrade must let a first waiter that reads in before it. Otherwise a thread that
    /// keeps coming back through upgrades could pass that reader for ever.
    pub(super) fn defers_upgrade(self, queue: Flags) -> bool {
        let is_reader_first = queue.has(Flags::SHARED_QUEUED) && !queue.has(Flags::EXCLUSIVE_FIRST);
        match self {
            Self::Fair | Self::ReaderPreferred => is_reader_first,
            Self::NonFair | Self::ShardedReads => is_reader_first && queue.has(Flags::OVERDUE),
            Self::WriterPreferred => false,
        }
    }

    /// How `request` queues. An upgrade always stands ahead of the writers, who wait for it.
    pub(super) fn claim(self, request: Request) -> Claim {
        let lane = match (self, request) {
            (Self::ReaderPreferred, Request::Read) => Lane::Early,
            (Self::ReaderPreferred, Request::Upgrade) => Lane::Normal,
            (Self::ReaderPreferred, Request::Write) | (Self::WriterPreferred, Request::Read) => {
                Lane::Late
            }
            (_, Request::Upgrade) => Lane::Early,
            (_, Request::Read | Request::Write) => Lane::Normal,
        };
        let mode = match request {
            Request::Read => Mode::Shared,
            Request::Write | Request::Upgrade => Mode::Exclusive,
        };
        Claim {
            mode,
            lane,
            serving: Serving::Lock,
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
