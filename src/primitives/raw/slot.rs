//! The upgradable slot: the right to be the one reader that may upgrade.
//!
//! It has a queue of its own, so a thread that waits for it holds nothing and blocks no reader.
//! The slot is taken only under a hold on the lock and given up before a writer can come, so it is
//! free whenever another thread writes, and a writer can always downgrade to it.

use crate::platform::Owner;
use crate::rw::{Nesting, Policy, RwCore};
use crate::synchronizer::{
    AcquireError, Approach, Attempt, Claim, Engine, Lane, Mode, Released, Verdict, Wait,
};

const FREE: u32 = 0;
const TAKEN: u32 = 1;
/// The owner will wait for every other reader, however long that takes.
const COMMITTED: u32 = 2;

pub(super) struct Slot {
    engine: Engine,
    owner: Owner,
}

impl Slot {
    pub(super) const fn new() -> Self {
        Self {
            engine: Engine::new(FREE),
            owner: Owner::new(),
        }
    }

    fn is_mine(&self) -> bool {
        self.owner.is_current()
    }

    /// Takes the slot along with a new read hold on `core`. `wait` has been started.
    #[track_caller]
    pub(super) fn acquire(&self, core: &RwCore, wait: &Wait<'_>) -> Result<(), AcquireError> {
        let own = core.own_holds();
        if own.writes() > 0 || self.is_mine() {
            return Err(AcquireError::WouldDeadlock);
        }
        let is_reader = own.reads() > 0;
        // The first waiter may be waiting for a writer, who in turn waits for our read.
        let lane = if is_reader { Lane::Early } else { Lane::Normal };
        let claim = Claim {
            lane,
            ..Claim::plain(Mode::Exclusive)
        };
        let rule = |attempt: &Attempt<'_>| match attempt.state().get() {
            COMMITTED if is_reader => Verdict::Refused(AcquireError::WouldDeadlock),
            FREE if is_reader || !must_yield(core.policy(), attempt) => {
                self.read_and_take(core, wait)
            }
            _ => Verdict::Blocked,
        };
        (self.engine).acquire(claim, Approach::Orderly, wait, rule)
    }

    fn read_and_take(&self, core: &RwCore, wait: &Wait<'_>) -> Verdict {
        if let Err(error) = core.lock_read(Nesting::ReadsOnly, wait) {
            return Verdict::Refused(error);
        }
        if self.try_take() {
            return Verdict::Granted;
        }
        core.release_any_read();
        Verdict::Blocked
    }

    /// The caller has a hold on the lock. If that is a write hold, this succeeds.
    pub(super) fn try_take(&self) -> bool {
        let is_taken = self.engine.state().compare_and_set(FREE, TAKEN);
        if is_taken {
            self.owner.set_current();
        }
        is_taken
    }

    /// Tells the waiters that read that the owner is about to wait for them.
    pub(super) fn commit(&self) {
        self.announce(COMMITTED);
    }

    pub(super) fn release(&self) {
        self.owner.clear();
        self.announce(FREE);
    }

    fn announce(&self, state: u32) {
        self.engine.state().set(state);
        self.engine.after_release(|| Released::Available);
    }
}

/// Whether an arrival must leave the free slot to those who wait for it.
fn must_yield(policy: Policy, attempt: &Attempt<'_>) -> bool {
    match policy {
        Policy::Fair => attempt.has_predecessors(),
        _ => attempt.first_is_overdue(),
    }
}
