//! Who goes first.

use std::hint::cold_path;

use crate::synchronizer::{
    AcquireError, Approach, Attempt, Claim, Engine, Flags, Lane, Mode, Rules, Serving,
    Synchronizer, Turn, Wait,
};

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
pub(crate) enum Request {
    Read,
    Write,
    Upgrade,
}

impl Policy {
    /// Whether an arrival may surely try for `mode`. It may even if this says no.
    #[inline]
    pub(crate) fn is_open_to(self, mode: Mode, engine: &Engine) -> bool {
        let queue = engine.queue();
        match mode {
            Mode::Shared => !queue.flags().has(Flags::EXCLUSIVE_QUEUED),
            Mode::Exclusive if queue.is_idle() => true,
            Mode::Exclusive => {
                cold_path();
                self.is_non_fair() && !queue.flags().has(Flags::OVERDUE)
            }
        }
    }

    /// Gets a first hold after the fast path has failed. `is_state_live` says whether the state
    /// shows the lock's traffic, so that the failure can be taken for a collision.
    #[inline]
    #[track_caller]
    pub(crate) fn acquire(
        self,
        sync: &Synchronizer<impl Rules>,
        request: Request,
        amount: u32,
        wait: &Wait<'_>,
        is_state_live: impl FnOnce() -> bool,
    ) -> Result<(), AcquireError> {
        let (claim, engine) = (self.claim(request), sync.engine());
        let has_collided = || self.is_open_to(claim.mode, engine) && is_state_live();
        if self.is_non_fair() && wait.is_untimed() && has_collided() {
            engine.traffic().give_way();
        }
        sync.acquire(claim, self.approach(), amount, wait)?;
        engine.traffic().note_grant();
        Ok(())
    }

    /// Whether a thread with no hold must leave an available lock to the waiters.
    #[inline]
    pub(crate) fn holds_back(self, mode: Mode, attempt: &Attempt<'_>) -> bool {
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
    pub(crate) fn claim(self, request: Request) -> Claim {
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
