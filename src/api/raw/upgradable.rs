//! The upgradable slot: the right to be the one reader that may upgrade.
//!
//! A thread that waits for it stands in the lock's own queue, in a class that keeps its place before
//! later writers and holds back no reader. One that reads already goes before all writers.
//!
//! A thread takes the slot before its read, and gives it up after its read. So a thread that loses the
//! race for the slot has no read that could fail the winner's `try_upgrade`. Between those two steps the
//! slot is *in transit*. That counts as a hold, for `status()` and for other upgradable reads, which wait.
//!
//! A writer does not wait for a slot in transit, not even to downgrade to an upgradable read. So the slot
//! has two words, and is free only if both are:
//!
//! | Word | Is taken by | Is given up by |
//! |---|---|---|
//! | `claimed` | a reader's swap | a plain store, since nobody else changes it meanwhile |
//! | `kept` | the plain store of a writer that downgrades | a swap, since the next writer may take it over |
//!
//! A reader that has claimed the slot looks at `kept` before and after it adds its read. If it stalls between
//! the first look and the read, it may have to give that back, which may fail a `try_upgrade`.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crate::locks::{
    Access, Acquisition, Hold, Hooks, Kind, Lock, LockType, Nesting, Probe, RwCore, Unlock, Watch,
};
use crate::synchronizer::{AcquireError, Attempt, Verdict, Wait};
use crate::sys::shim::{self, AtomicU32};
use crate::sys::{OsThread, cold_path};

/// Otherwise a word is a thread's, perhaps with `IN_TRANSIT`.
const FREE: u32 = 0;
const IN_TRANSIT: u32 = 1;

pub(super) struct Upgradable {
    claimed: AtomicU32,
    kept: AtomicU32,
}

impl Upgradable {
    pub(super) const fn new() -> Self {
        Self {
            claimed: AtomicU32::new(FREE),
            kept: AtomicU32::new(FREE),
        }
    }

    #[inline]
    pub(super) fn is_free(&self) -> bool {
        self.claimed.load(Relaxed) == FREE && !self.is_kept()
    }

    #[inline]
    fn is_kept(&self) -> bool {
        self.kept.load(Relaxed) != FREE
    }

    #[inline]
    pub(super) fn is_in_transit(&self) -> bool {
        (self.claimed.load(Relaxed) | self.kept.load(Relaxed)) & IN_TRANSIT != 0
    }

    /// The thread that has the slot and its read.
    fn owner(&self) -> Option<OsThread> {
        let owner = |word: u32| OsThread::from_word(word).filter(|_| word & IN_TRANSIT == 0);
        owner(self.claimed.load(Relaxed)).or_else(|| owner(self.kept.load(Relaxed)))
    }

    fn is_callers(&self) -> bool {
        self.owner() == Some(OsThread::current())
    }

    pub(super) fn along_with<'a>(&'a self, core: &'a RwCore) -> Slotted<'a> {
        Slotted { core, slot: self }
    }

    /// The fast path. It may fail although the lock would admit the caller.
    #[inline(always)]
    pub(super) fn try_acquire_fast(&self, core: &RwCore) -> bool {
        let caller = OsThread::cached_word();
        let is_granted = !Probe::TRACKS_HOLDS
            && caller != 0
            && (core.queue().is_idle() || core.is_open_to_upgradable())
            && !core.has_writer()
            && self.is_free()
            && self.claim_and(core, caller, || {
                !self.is_kept() && core.try_read_fast().is_some()
            });
        is_granted.then(|| core.invite_readers()).is_some()
    }

    /// Takes the slot along with a new read hold on `core`.
    #[inline(never)]
    #[track_caller]
    pub(super) fn acquire(
        &self,
        core: &RwCore,
        nesting: Nesting,
        wait: &Wait<'_>,
        ty: LockType,
    ) -> Result<(), AcquireError> {
        let access_if = |is_reader: bool| match is_reader {
            true => Access::NestedUpgradableRead,
            false => Access::UpgradableRead,
        };
        // This look serves the order check alone, whose handler can change the caller's holds.
        let expected = access_if(Probe::TRACKS_HOLDS && core.own_holds().reads() > 0);
        core.probe.before_call(expected, ty, wait);

        let (policy, own) = (core.policy(), core.own_holds());
        let is_reader = own.reads() > 0 && nesting == Nesting::Enters;
        let (lock, access) = (self.along_with(core), access_if(is_reader));
        let mut acquisition = Acquisition::new(&lock, ty, access, wait);
        if own.writes() > 0 || self.is_callers() {
            acquisition.note_own_hold()?;
        }
        let watch = &mut Watch::new(&acquisition);
        let rule = |attempt: &Attempt<'_>| {
            // The state comes before the queue, where a writer may arrive while another holds.
            let has_room = self.is_free() && !core.has_writer();
            match has_room && (is_reader || !policy.holds_back_upgradable(attempt)) {
                true => self.take_and_read(core),
                false => Verdict::Blocked,
            }
        };
        core.acquire(access, wait, watch, rule)?;
        core.note_wait();
        core.probe.acquired(access, ty);
        core.invite_readers();
        Ok(())
    }

    fn take_and_read(&self, core: &RwCore) -> Verdict {
        let mut refusal = None;
        let read = || {
            let outcome = core.try_read_unless(|| self.is_kept());
            refusal = outcome.and_then(Result::err);
            matches!(outcome, Some(Ok(_)))
        };
        match self.claim_and(core, OsThread::current().word(), read) {
            true => Verdict::Granted,
            false => refusal.map_or(Verdict::Blocked, Verdict::Refused),
        }
    }

    /// Claims the slot for `caller`, and keeps it if `read` adds a read hold and no writer has kept it.
    #[inline(always)]
    fn claim_and(&self, core: &RwCore, caller: u32, read: impl FnOnce() -> bool) -> bool {
        // Acquire: pairs with the store in `unclaim`, so that the last owner's read is gone.
        let claim = (self.claimed).compare_exchange(FREE, caller | IN_TRANSIT, Acquire, Relaxed);
        if claim.is_err() {
            return false;
        }
        let has_read = read();
        if has_read && !self.is_kept() {
            self.claimed.store(caller, Relaxed);
            return true;
        }
        self.withdraw(core, has_read);
        false
    }

    #[cold]
    #[inline(never)]
    fn withdraw(&self, core: &RwCore, has_read: bool) {
        if has_read {
            core.release_untracked_read();
        }
        self.unclaim(core);
    }

    /// As a shard's release does, this saves a fence before it looks for waiters. One that arrives while the
    /// store is on its way spins for far longer before it sleeps, and its timer covers the rest.
    #[inline(always)]
    fn unclaim(&self, core: &RwCore) {
        // Release: pairs with the swap in `claim_and`.
        self.claimed.store(FREE, Release);
        shim::keep_order();
        if !core.queue().is_idle() {
            cold_path();
            core.engine().announce();
        }
    }

    /// While a thread writes, each word is free or in transit.
    #[inline]
    pub(super) fn take_as_writer(&self) {
        self.kept.store(OsThread::current().word(), Relaxed);
    }

    /// Gives up the slot and its read.
    #[inline]
    pub(super) fn release_with_read(&self, core: &RwCore) {
        core.probe.releasing(Unlock::Upgradable);
        let in_transit = OsThread::current().word() | IN_TRANSIT;
        if self.is_kept() {
            cold_path();
            self.release_kept_with_read(core, in_transit);
        } else {
            self.claimed.store(in_transit, Relaxed);
            core.release_untracked_read();
            self.unclaim(core);
        }
        Probe::released();
    }

    #[inline(never)]
    fn release_kept_with_read(&self, core: &RwCore, in_transit: u32) {
        self.kept.store(in_transit, Relaxed);
        core.release_untracked_read();
        if self
            .kept
            .compare_exchange(in_transit, FREE, Relaxed, Relaxed)
            .is_ok()
        {
            core.engine().announce();
        }
    }

    /// Gives up the slot, while the caller keeps a hold.
    #[inline]
    pub(super) fn release(&self, core: &RwCore) {
        core.probe.changed(Hold::Upgradable, Hold::Shared);
        if !self.is_kept() {
            return self.unclaim(core);
        }
        self.kept.store(FREE, Relaxed);
        core.engine().announce();
    }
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

    fn blocks_caller(&self, access: Access) -> bool {
        self.core.blocks_caller(access)
            || (self.slot.is_callers() && access.conflicts_with(Hold::Upgradable))
    }

    fn callers_hold(&self) -> Option<Hold> {
        match self.slot.is_callers() {
            true => Some(Hold::Upgradable),
            false => self.core.callers_hold(),
        }
    }

    fn invites(&self, access: Access) -> bool {
        access == Access::Read && self.slot.owner().is_some() && self.core.honours_invitation()
    }

    fn probe(&self) -> &Probe {
        &self.core.probe
    }

    fn blockers(&self, access: Access, found: &mut dyn FnMut(OsThread, Hold)) {
        self.core.blockers(access, found);
        if let Some(owner) = self
            .slot
            .owner()
            .filter(|_| access.conflicts_with(Hold::Upgradable))
        {
            found(owner, Hold::Upgradable);
        }
    }
}
