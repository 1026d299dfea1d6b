//! The upgradable slot: the right to be the one reader that may upgrade.
//!
//! A thread that waits for it holds nothing. It stands in the lock's own queue, in a class that keeps
//! its place before later writers and holds back no reader. The slot is taken only under a hold on
//! the lock and given up before a writer can come, so it is free whenever another thread writes, and
//! a writer can always downgrade to it.

use std::sync::atomic::Ordering::Relaxed;

use crate::diagnostics::deadlock::{Access, Checker, Hold, Kind, Lock, TypeName};
use crate::locks::RwCore;
use crate::synchronizer::{AcquireError, Attempt, Released, Verdict, Wait};
use crate::sys::ThreadKey;
use crate::sys::shim::AtomicU64;

const FREE: u64 = 0;
/// The owner will wait for every other reader, however long that takes.
const COMMITTED: u64 = 1;

/// `FREE`, or the key of the slot's owner and perhaps `COMMITTED`. It orders nothing: whoever takes
/// it or gives it up also changes the lock's state.
pub(super) struct Upgradable(AtomicU64);

impl Upgradable {
    pub(super) const fn new() -> Self {
        Self(AtomicU64::new(FREE))
    }

    pub(super) fn is_free(&self) -> bool {
        self.0.load(Relaxed) == FREE
    }

    fn owner(&self) -> Option<ThreadKey> {
        ThreadKey::from_word(self.0.load(Relaxed))
    }

    /// Takes the slot along with a new read hold on `core`.
    #[track_caller]
    pub(super) fn acquire(
        &self,
        core: &RwCore,
        wait: &Wait<'_>,
        name: TypeName,
    ) -> Result<(), AcquireError> {
        let own = core.own_holds();
        if own.writes() > 0 || self.owner() == Some(ThreadKey::current()) {
            return Err(AcquireError::WouldDeadlock);
        }
        let (policy, is_reader) = (core.policy(), own.reads() > 0);
        let access = match is_reader {
            true => Access::NestedUpgradableRead,
            false => Access::UpgradableRead,
        };
        let rule = |attempt: &Attempt<'_>| match self.0.load(Relaxed) {
            FREE if is_reader || !policy.holds_back_upgradable(attempt) => {
                self.read_and_take(core, name)
            }
            slot if slot & COMMITTED != 0 && is_reader => {
                Verdict::Refused(AcquireError::WouldDeadlock)
            }
            _ => Verdict::Blocked,
        };
        let lock = Slotted { core, slot: self };
        let checker = &mut Checker::new(&lock, name, access, wait);
        (core.engine()).acquire(policy.plan(access), wait, checker, rule)
    }

    fn read_and_take(&self, core: &RwCore, name: TypeName) -> Verdict {
        match core.lock_read_past_writers(Wait::NOT_AT_ALL, name) {
            Ok(_) if self.try_take() => return Verdict::Granted,
            Ok(_) => core.release_any_read(),
            Err(AcquireError::TimedOut) => {}
            Err(error) => return Verdict::Refused(error),
        }
        Verdict::Blocked
    }

    /// The caller has a hold on the lock. If that is a write hold, this succeeds.
    pub(super) fn try_take(&self) -> bool {
        let caller = ThreadKey::current().word();
        (self.0.compare_exchange(FREE, caller, Relaxed, Relaxed)).is_ok()
    }

    /// Tells the waiters that read that the owner is about to wait for them.
    pub(super) fn commit(&self, core: &RwCore) {
        self.announce(core, self.0.load(Relaxed) | COMMITTED);
    }

    /// Takes [`commit`](Self::commit) back, after an upgrade that failed.
    pub(super) fn retract(&self, core: &RwCore) {
        self.announce(core, self.0.load(Relaxed) & !COMMITTED);
    }

    pub(super) fn release(&self, core: &RwCore) {
        self.announce(core, FREE);
    }

    /// Changes the slot as a release changes the state: a waiter sees it, or is called.
    fn announce(&self, core: &RwCore, slot: u64) {
        self.0.store(slot, Relaxed);
        core.state().touch();
        core.engine().after_release(Released::Available);
    }
}

/// A lock along with its slot, whose owner is one more thread to wait for.
struct Slotted<'a> {
    core: &'a RwCore,
    slot: &'a Upgradable,
}

impl Lock for Slotted<'_> {
    fn kind(&self) -> Kind {
        self.core.kind()
    }

    fn holders(&self, found: &mut dyn FnMut(ThreadKey, Hold)) {
        self.core.holders(found);
        if let Some(owner) = self.slot.owner() {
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
