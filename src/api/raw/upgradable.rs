//! The upgradable slot: the right to be the one reader that may upgrade.
//!
//! A thread that waits for it stands in the lock's own queue, in a class that keeps its place before
//! later writers and holds back no reader. One that reads already goes before all writers.
//!
//! ```text
//!  31                 2   1        0
//! ┌────────────────────┬───┬────────────┐
//! │     the thread     │ 0 │ IN_TRANSIT │
//! └────────────────────┴───┴────────────┘
//! ```
//!
//! A thread takes the slot before its read, and gives it up after its read. So a thread that loses the
//! race for the slot has no read that could fail the winner's `try_upgrade`. Between those two steps the
//! slot is *in transit*. That counts as a hold, for `status()` and for other upgradable reads, which wait.
//!
//! A writer does not wait for a slot in transit, and takes it over if it downgrades to an upgradable
//! read. The thread that had it looks at the slot once more before it adds its read. If it stalls right
//! after that look, it can still add the read and give it back, which may fail a `try_upgrade`.

use std::sync::atomic::Ordering::Relaxed;

use crate::locks::{
    Access, Acquisition, Hold, Hooks, Kind, Lock, LockType, Nesting, Probe, RwCore, Watch,
};
use crate::synchronizer::{AcquireError, Attempt, Verdict, Wait};
use crate::sys::OsThread;
use crate::sys::shim::AtomicU32;

const FREE: u32 = 0;
const IN_TRANSIT: u32 = 1;

/// The slot orders no data: whoever takes it or gives it up also changes the lock's state.
pub(super) struct Upgradable(AtomicU32);

impl Upgradable {
    pub(super) const fn new() -> Self {
        Self(AtomicU32::new(FREE))
    }

    pub(super) fn is_free(&self) -> bool {
        self.0.load(Relaxed) == FREE
    }

    pub(super) fn is_in_transit(&self) -> bool {
        self.0.load(Relaxed) & IN_TRANSIT != 0
    }

    /// The thread that has the slot and its read.
    fn owner(&self) -> Option<OsThread> {
        let word = self.0.load(Relaxed);
        OsThread::from_word(word).filter(|_| word & IN_TRANSIT == 0)
    }

    fn is_callers(&self) -> bool {
        self.owner() == Some(OsThread::current())
    }

    fn replace(&self, current: u32, new: u32) -> bool {
        (self.0.compare_exchange(current, new, Relaxed, Relaxed)).is_ok()
    }

    pub(super) fn along_with<'a>(&'a self, core: &'a RwCore) -> Slotted<'a> {
        Slotted { core, slot: self }
    }

    /// Takes the slot along with a new read hold on `core`.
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
        (core.engine()).acquire(policy.plan(access), wait, watch, rule)?;
        core.probe.acquired(access, ty);
        core.invite_readers();
        Ok(())
    }

    fn take_and_read(&self, core: &RwCore) -> Verdict {
        let owned = OsThread::current().word();
        let in_transit = owned | IN_TRANSIT;
        if !self.replace(FREE, in_transit) {
            return Verdict::Blocked;
        }
        let verdict = match core.try_read_unless(|| self.0.load(Relaxed) != in_transit) {
            Some(Ok(_)) if self.replace(in_transit, owned) => return Verdict::Granted,
            Some(Ok(_)) => {
                core.release_untracked_read();
                Verdict::Blocked
            }
            Some(Err(error)) => Verdict::Refused(error),
            None => Verdict::Blocked,
        };
        self.end_transit(core, in_transit);
        verdict
    }

    /// Frees a slot that the caller has put `in_transit`, unless a writer has taken it over.
    fn end_transit(&self, core: &RwCore, in_transit: u32) {
        if self.replace(in_transit, FREE) {
            core.engine().announce();
        }
    }

    /// While a thread writes, the slot is free or in transit.
    pub(super) fn take_as_writer(&self) {
        let before = self.0.swap(OsThread::current().word(), Relaxed);
        debug_assert!(before == FREE || before & IN_TRANSIT != 0);
    }

    /// Gives up the slot and its read.
    pub(super) fn release_with_read(&self, core: &RwCore) {
        core.probe.changed(Hold::Upgradable, Hold::Shared);
        let in_transit = OsThread::current().word() | IN_TRANSIT;
        self.0.store(in_transit, Relaxed);
        core.release_any_read();
        self.end_transit(core, in_transit);
    }

    /// Gives up the slot, while the caller keeps a hold.
    pub(super) fn release(&self, core: &RwCore) {
        core.probe.changed(Hold::Upgradable, Hold::Shared);
        self.0.store(FREE, Relaxed);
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
