//! Who goes first.

use crate::deadlock::Checker;
use crate::synchronizer::{
    AcquireError, Approach, Attempt, Claim, Engine, Flags, Lane, Mode, Priority, Serving, Turn,
    Verdict, Wait,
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
    /// As `NonFair`, but it shards reads whenever writes are rare, even if readers never meet.
    ShardedReads,
}

/// What a thread may have to wait for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Request {
    Read,
    RecursiveRead,
    UpgradableRead,
    NestedUpgradableRead,
    Write,
    Upgrade,
}

impl Policy {
    /// Whether an arrival may surely try for `mode`. It may even if this says no.
    #[inline]
    pub(crate) fn is_open_to(self, mode: Mode, engine: &Engine) -> bool {
        engine.queue().is_idle() || self.passes_queue(mode, engine)
    }

    #[cold]
    #[inline]
    fn passes_queue(self, mode: Mode, engine: &Engine) -> bool {
        let queue = engine.queue().flags();
        match (mode, self.is_non_fair()) {
            (Mode::Shared, true) => !queue.has(Flags::EXCLUSIVE_PRESENT),
            (Mode::Shared, false) => !queue.has(Flags::EXCLUSIVE_QUEUED),
            // The engine tells a condition's notifiers of the writer.
            (Mode::Exclusive, true) => !queue.has(Flags::OVERDUE | Flags::LISTENED),
            (Mode::Exclusive, false) => false,
        }
    }

    /// Gets a first hold after the fast path has failed. `is_state_live` says whether the state
    /// shows the lock's traffic, so that the failure can be taken for a collision.
    #[inline]
    pub(crate) fn acquire(
        self,
        engine: &Engine,
        request: Request,
        wait: &Wait<'_>,
        checker: &mut Checker<'_>,
        is_state_live: impl FnOnce() -> bool,
        rule: impl Fn(&Attempt<'_>) -> Verdict,
    ) -> Result<(), AcquireError> {
        let claim = self.claim(request);
        let has_collided = || self.is_open_to(claim.mode(), engine) && is_state_live();
        if self.is_non_fair() && wait.is_untimed() && has_collided() {
            engine.traffic().give_way();
        }
        engine.acquire(claim, self.approach(), wait, checker, rule)?;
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
            (_, Self::ReaderPreferred, Exclusive)
                if queue.has(Flags::SHARED_QUEUED | Flags::UPGRADABLE_QUEUED) =>
            {
                true
            }
            (Turn::Passing, Self::Fair, _) => true,
            (Turn::Called | Turn::Passing, ..) => false,
            // With only readers queued, a new one is part of their group.
            (_, Self::Fair, Shared) => queue.has(Flags::EXCLUSIVE_QUEUED),
            (_, _, Shared) => queue.has(Flags::EXCLUSIVE_PRESENT),
            (_, Self::Fair, Exclusive) => queue.has(Flags::QUEUED),
            (_, Self::WriterPreferred, Exclusive) => {
                queue.has(Flags::OVERDUE) && queue.has(Flags::EXCLUSIVE_FIRST)
            }
            (_, _, Exclusive) => queue.has(Flags::OVERDUE),
        }
    }

    /// As [`holds_back`](Self::holds_back), for a first read hold that is to be upgradable.
    pub(crate) fn holds_back_upgradable(self, attempt: &Attempt<'_>) -> bool {
        let queue = attempt.engine.queue().flags();
        let is_owed = match self {
            Self::Fair => queue.has(Flags::UPGRADABLE_QUEUED),
            _ => {
                queue.has(Flags::OVERDUE)
                    && !queue.has(Flags::EXCLUSIVE_FIRST | Flags::SHARED_OVERDUE)
            }
        };
        (attempt.turn == Turn::Arriving && is_owed) || self.holds_back(Mode::Shared, attempt)
    }

    /// Whether an upgrade must let a first waiter that reads in before it. Otherwise a thread that
    /// keeps coming back through upgrades could pass that reader for ever.
    pub(super) fn defers_upgrade(self, attempt: &Attempt<'_>) -> bool {
        let queue = attempt.engine.queue().flags();
        match (attempt.turn, self) {
            (Turn::Arriving, Self::Fair | Self::ReaderPreferred) => queue.has(Flags::SHARED_FIRST),
            (Turn::Arriving, Self::NonFair | Self::ShardedReads) => {
                queue.has(Flags::SHARED_OVERDUE)
            }
            (Turn::Passing, Self::Fair | Self::ReaderPreferred) => true,
            _ => false,
        }
    }

    /// How `request` queues.
    pub(crate) fn claim(self, request: Request) -> Claim {
        let lane = match request {
            Request::Read => Lane::Shared,
            Request::RecursiveRead => Lane::Recursive,
            Request::UpgradableRead => Lane::Upgradable,
            Request::NestedUpgradableRead => Lane::NestedUpgradable,
            Request::Write => Lane::Exclusive,
            Request::Upgrade => Lane::Upgrade,
        };
        let priority = match (self, lane) {
            (Self::ReaderPreferred, Lane::Shared | Lane::Upgradable) => Priority::High,
            (Self::WriterPreferred, Lane::Shared | Lane::Upgradable) => Priority::Low,
            _ => Priority::Normal,
        };
        Claim {
            lane,
            priority,
            serving: Serving::Lock,
        }
    }

    pub(crate) fn approach(self) -> Approach {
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
