//! The upgradable slot: the right to be the one reader that may upgrade.
//!
//! A thread that waits for it holds nothing. It stands in the lock's own queue, in a class that keeps
//! its place before later writers and holds back no reader. The slot is taken only under a hold on
//! the lock and given up before a writer can come, so it is free whenever another thread writes, and
//! a writer can always downgrade to it.
//!
//! So a thread reads first and takes the slot second, and gives its read back if it loses the race.
//! In between it is counted as a *rival*, so that the winner does not take that read for a reason to
//! fail `try_upgrade`. So is an owner that has given up the slot and has yet to give up its read.
//!
//! ```text
//!  63                17 16          1       0
//! ┌────────────────────┬─────────────┬───────────┐
//! │  the owner's key   │   rivals    │ COMMITTED │
//! └────────────────────┴─────────────┴───────────┘
//! ```

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crate::diagnostics::deadlock::{Access, Hold, Kind, Lock, TypeName};
use crate::diagnostics::holds::Holds;
use crate::diagnostics::{Tenure, Watch};
use crate::locks::RwCore;
use crate::queue::WAITERS_WAIT;
use crate::synchronizer::{AcquireError, Attempt, Released, Unobserved, Verdict, Wait};
use crate::sys::ThreadKey;
use crate::sys::shim::AtomicU64;

/// The owner will wait for every other reader, however long that takes.
const COMMITTED: u64 = 1;
const RIVAL: u64 = 1 << 1;
const RIVALS: u64 = ThreadKey::SPARE_BITS & !COMMITTED;

/// The slot orders no data: whoever takes it or gives it up also changes the lock's state.
pub(super) struct Upgradable(AtomicU64);

impl Upgradable {
    pub(super) const fn new() -> Self {
        Self(AtomicU64::new(0))
    }

    pub(super) fn is_free(&self) -> bool {
        self.owner().is_none()
    }

    fn owner(&self) -> Option<ThreadKey> {
        ThreadKey::from_word(self.0.load(Relaxed))
    }

    pub(super) fn along_with<'a>(&'a self, core: &'a RwCore) -> Slotted<'a> {
        Slotted { core, slot: self }
    }

    /// Takes the slot along with a new read hold on `core`.
    #[track_caller]
    pub(super) fn acquire(
        &self,
        core: &RwCore,
        wait: &Wait<'_>,
        name: TypeName,
    ) -> Result<(), AcquireError> {
        let (policy, is_reader) = (core.policy(), core.own_holds().reads() > 0);
        let access = match is_reader {
            true => Access::NestedUpgradableRead,
            false => Access::UpgradableRead,
        };
        let (lock, trusts_records) = (self.along_with(core), core.tenure() == Tenure::Thread);
        if trusts_records && lock.blocks_caller(access) {
            return Err(AcquireError::WouldDeadlock);
        }
        let take = core.holds.begin(access, name, wait);
        let rule = |attempt: &Attempt<'_>| {
            let word = self.0.load(Relaxed);
            // The state comes before the queue, where a writer may arrive while another holds.
            let has_room = ThreadKey::from_word(word).is_none() && !core.has_writer();
            if has_room && (is_reader || !policy.holds_back_upgradable(attempt)) {
                self.read_and_take(core, name)
            } else if word & COMMITTED != 0 && is_reader && trusts_records {
                Verdict::Refused(AcquireError::WouldDeadlock)
            } else {
                Verdict::Blocked
            }
        };
        let watch = &mut Watch::new(&lock, name, access, wait);
        (core.engine()).acquire(policy.plan(access), wait, watch, rule)?;
        // The rule took a plain read, whose record this one replaces.
        core.holds.end_shared();
        take.record();
        core.invite_readers();
        Ok(())
    }

    fn read_and_take(&self, core: &RwCore, name: TypeName) -> Verdict {
        let compete = |word: u64| (word < RIVALS).then_some(word + RIVAL);
        if self.0.fetch_update(Relaxed, Relaxed, compete).is_err() {
            return Verdict::Blocked;
        }
        let caller = ThreadKey::current().word();
        let win = |word: u64| (word <= RIVALS).then(|| word - RIVAL + caller);
        let verdict = match core.lock_read_past_writers(Wait::NOT_AT_ALL, name) {
            Ok(_) if self.0.fetch_update(Relaxed, Relaxed, win).is_ok() => return Verdict::Granted,
            Ok(_) => {
                core.release_any_read();
                Verdict::Blocked
            }
            Err(AcquireError::TimedOut) => Verdict::Blocked,
            Err(error) => Verdict::Refused(error),
        };
        self.end_rivalry(core);
        verdict
    }

    fn end_rivalry(&self, core: &RwCore) {
        // Release: pairs with the load in `rivals`, so that the owner finds our read gone.
        if self.0.fetch_sub(RIVAL, Release) > RIVALS {
            announce(core);
        }
    }

    pub(super) fn take_as_writer(&self) {
        let before = self.0.fetch_or(ThreadKey::current().word(), Relaxed);
        debug_assert!(before <= RIVALS, "the slot is free under a writer");
    }

    /// No rival comes while the slot has an owner.
    fn rivals(&self) -> u32 {
        // Acquire: pairs with the subtraction in `end_rivalry`.
        ((self.0.load(Acquire) & RIVALS) / RIVAL) as u32
    }

    pub(super) fn has_rivals(&self) -> bool {
        self.rivals() > 0
    }

    /// Has the owner wait until its rivals have gone, and returns whether they have. It gives up if
    /// there are other readers too, or if a rival has stalled.
    #[cold]
    pub(super) fn await_rivals(&self, core: &RwCore) -> bool {
        let plan = core.policy().plan(Access::NestedUpgradableRead);
        let rule = |_: &Attempt<'_>| match self.rivals() {
            0 => Verdict::Granted,
            // A rival can have two for a moment, its own and the reserve.
            rivals if core.counts().reads() <= 1 + 2 * rivals => Verdict::Blocked,
            _ => Verdict::Refused(AcquireError::TimedOut),
        };
        let wait = &Wait::timeout(WAITERS_WAIT);
        (core.engine().acquire(plan, wait, &mut Unobserved, rule)).is_ok()
    }

    /// Tells the waiters that read that the owner is about to wait for them.
    pub(super) fn commit(&self, core: &RwCore) {
        self.0.fetch_or(COMMITTED, Relaxed);
        announce(core);
    }

    /// Takes [`commit`](Self::commit) back, after an upgrade that failed.
    pub(super) fn retract(&self, core: &RwCore) {
        self.0.fetch_and(!COMMITTED, Relaxed);
        announce(core);
        core.invite_readers();
    }

    /// Gives up the slot and then its read. In between, the next owner counts the caller as a rival.
    pub(super) fn release_with_read(&self, core: &RwCore) {
        core.holds.change(Hold::Upgradable, Hold::Shared);
        let step_down = |word: u64| Some((word & RIVALS) + RIVAL).filter(|&word| word <= RIVALS);
        if self.0.fetch_update(Relaxed, Relaxed, step_down).is_err() {
            self.release(core);
            return core.release_any_read();
        }
        announce(core);
        core.release_any_read();
        self.end_rivalry(core);
    }

    pub(super) fn release(&self, core: &RwCore) {
        core.holds.change(Hold::Upgradable, Hold::Shared);
        self.0.fetch_and(RIVALS, Relaxed);
        announce(core);
    }
}

/// Follows a change to the slot as if it were a release: a waiter sees it, or is called.
fn announce(core: &RwCore) {
    core.state().touch();
    core.engine().after_release(Released::Available);
}

/// A lock along with its slot, whose owner is one more thread to wait for, and invites readers.
pub(super) struct Slotted<'a> {
    core: &'a RwCore,
    slot: &'a Upgradable,
}

impl Lock for Slotted<'_> {
    fn kind(&self) -> Kind {
        self.core.kind()
    }

    fn tenure(&self) -> Tenure {
        self.core.tenure()
    }

    fn blocks_caller(&self, access: Access) -> bool {
        let owns_slot = self.slot.owner() == Some(ThreadKey::current());
        self.core.blocks_caller(access) || (owns_slot && access.conflicts_with(Hold::Upgradable))
    }

    fn invites(&self, access: Access) -> bool {
        access == Access::Read && !self.slot.is_free() && self.core.honours_invitation()
    }

    fn holds(&self) -> &Holds {
        &self.core.holds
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
