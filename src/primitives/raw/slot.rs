//! The upgradable slot: the right to be the one reader that may upgrade.
//!
//! A thread that waits for it holds nothing. It stands in the lock's own queue, in a lane that keeps
//! its place before later writers and holds back no reader. The slot is taken only under a hold on
//! the lock and given up before a writer can come, so it is free whenever another thread writes, and
//! a writer can always downgrade to it.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::RwLock;
use crate::deadlock::{Checker, Hold, Kind, Lock, TypeName};
use crate::platform::{Owner, ThreadKey};
use crate::rw::{Request, RwCore};
use crate::synchronizer::{AcquireError, Approach, Attempt, Released, Verdict, Wait};

/// What the lock's spare byte says of the slot.
#[derive(Clone, Copy)]
enum Phase {
    Free = 0,
    Taken,
    /// The owner will wait for every other reader, however long that takes.
    Committed,
}

impl Phase {
    fn of(core: &RwCore) -> Self {
        [Self::Free, Self::Taken, Self::Committed][usize::from(core.spare().load(Relaxed))]
    }

    /// Enters this phase, as a release does: a waiter sees it, or is called.
    fn announce(self, core: &RwCore) {
        // Release: pairs with the swap in `Slot::try_take`.
        core.spare().store(self as u8, Release);
        core.engine().state().touch();
        core.engine().after_release(|| Released::Available);
    }
}

pub(super) struct Slot {
    owner: Owner,
}

impl Slot {
    pub(super) const fn new() -> Self {
        Self {
            owner: Owner::new(),
        }
    }

    pub(super) fn is_free(core: &RwCore) -> bool {
        matches!(Phase::of(core), Phase::Free)
    }

    /// Takes the slot along with a new read hold on `core`.
    #[track_caller]
    pub(super) fn acquire(&self, core: &RwCore, wait: &Wait<'_>) -> Result<(), AcquireError> {
        let own = core.own_holds();
        if own.writes() > 0 || self.owner.is_current() {
            return Err(AcquireError::WouldDeadlock);
        }
        let (policy, is_reader) = (core.policy(), own.reads() > 0);
        let claim = policy.claim(match is_reader {
            true => Request::NestedUpgradableRead,
            false => Request::UpgradableRead,
        });
        let rule = |attempt: &Attempt<'_>| match Phase::of(core) {
            Phase::Committed if is_reader => Verdict::Refused(AcquireError::WouldDeadlock),
            Phase::Free if is_reader || !policy.holds_back_upgradable(attempt) => {
                self.read_and_take(core)
            }
            _ => Verdict::Blocked,
        };
        let lock = Slotted { core, slot: self };
        let checker = &mut Checker::new(&lock, TypeName::of::<RwLock>(), wait);
        core.engine()
            .acquire(claim, Approach::Orderly, wait, checker, rule)
    }

    fn read_and_take(&self, core: &RwCore) -> Verdict {
        match core.lock_read_past_writers(Wait::NOT_AT_ALL, TypeName::of::<RwLock>()) {
            Ok(_) if self.try_take(core) => return Verdict::Granted,
            Ok(_) => core.release_any_read(),
            Err(AcquireError::TimedOut) => {}
            Err(error) => return Verdict::Refused(error),
        }
        Verdict::Blocked
    }

    /// The caller has a hold on the lock. If that is a write hold, this succeeds.
    pub(super) fn try_take(&self, core: &RwCore) -> bool {
        let (free, taken) = (Phase::Free as u8, Phase::Taken as u8);
        // Acquire: pairs with the store in `Phase::announce`, so that owners are recorded in order.
        let is_taken = (core.spare().compare_exchange(free, taken, Acquire, Relaxed)).is_ok();
        if is_taken {
            debug_assert_eq!(self.owner.get(), None);
            self.owner.set_current();
        }
        is_taken
    }

    /// Tells the waiters that read that the owner is about to wait for them.
    pub(super) fn commit(&self, core: &RwCore) {
        Phase::Committed.announce(core);
    }

    /// Takes [`commit`](Self::commit) back, after an upgrade that failed.
    pub(super) fn retract(&self, core: &RwCore) {
        Phase::Taken.announce(core);
    }

    pub(super) fn release(&self, core: &RwCore) {
        self.owner.clear();
        Phase::Free.announce(core);
    }
}

/// A lock along with its slot, whose owner is one more thread to wait for.
struct Slotted<'a> {
    core: &'a RwCore,
    slot: &'a Slot,
}

impl Lock for Slotted<'_> {
    fn kind(&self) -> Kind {
        self.core.kind()
    }

    fn holders(&self, found: &mut dyn FnMut(ThreadKey, Hold)) {
        self.core.holders(found);
        if let Some(owner) = self.slot.owner.key() {
            found(owner, Hold::Upgradable);
        }
    }

    fn number(&self) -> Option<u64> {
        self.core.number()
    }

    fn own_reads(&self, found: &mut dyn FnMut(u64)) {
        self.core.own_reads(found);
    }
}
