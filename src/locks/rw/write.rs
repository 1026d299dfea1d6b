//! A write: its fast path, its slow path and its release.
//!
//! A write of a quiet lock loads the flags, adds its hold to the state by compare-and-swap, and stores its
//! thread in the holder's word. `sharding` has the steps that a write adds while readers use shards.

use std::time::Duration;

use super::core::RwCore;
use super::holder::{Holder, MAX_RECORDS};
use super::receipt::Receipt;
use crate::locks::access::{Access, Hold};
use crate::locks::counts::Counts;
use crate::locks::flags::{Flags, SHARDED, WANTED};
use crate::locks::lock_type::LockType;
use crate::locks::policy::Policy;
use crate::locks::probe::{Acquisition, Hooks, PreparedWait, Probe, Unlock};
use crate::locks::watch::Watch;
use crate::queue::Mode;
use crate::spin;
use crate::synchronizer::{
    AcquireError, Attempt, NotHeld, Released, Rules, State, Suspension, Verdict, Wait, WaitOutcome,
};
use crate::sys::{Identity, cold_path, shim};

/// How long a write's first attempt waits for short reads to leave their shards.
const DRAINING: Duration = spin::nanos(400);

/// The calls.
impl<H: Holder> RwCore<H> {
    #[inline(always)]
    #[track_caller]
    pub(crate) fn lock_write(&self, wait: &Wait<'_>, ty: LockType) -> Result<(), AcquireError> {
        wait.check_cancelled()?;
        match self.try_write_fast() {
            true => Ok(()),
            false => self.write_slow(wait, ty),
        }
    }

    /// Writes a lock that is not reentrant, if the policy admits the caller now.
    #[inline(always)]
    #[track_caller]
    pub(crate) fn try_lock_write(&self, ty: LockType) -> bool {
        !self.seems_held() && self.lock_write(Wait::NOT_AT_ALL, ty).is_ok()
    }

    /// The fast path. It may fail although the lock is free.
    #[inline(always)]
    pub(crate) fn try_write_fast(&self) -> bool {
        let Some(caller) = H::cached_caller() else {
            return false;
        };
        shim::prefetch_for_write(self);
        if H::IS_REENTRANT && self.holder().records_of(caller) > 0 {
            let writes = Counts::of(self.state()).writes();
            return writes > 0 && self.add_as_writer(writes, Counts::WRITE).is_ok();
        } else if Probe::TRACKS_HOLDS {
            return false;
        } else if !self.flags().is_quiet_for_writes() {
            cold_path();
            return self.try_write_busy(caller);
        }
        self.try_take_free(Counts::WRITE, caller)
    }

    /// The fast path of a lock that is not quiet. Threads that take turns find it hot and free.
    #[inline(never)]
    fn try_write_busy(&self, caller: Identity) -> bool {
        self.try_take_hot(Counts::WRITE, caller) || self.try_write(caller)
    }

    /// Makes a first attempt that passes nobody, whatever the flags are.
    #[inline(never)]
    fn try_write(&self, caller: Identity) -> bool {
        self.note_write(caller);
        self.is_open_to(Mode::Exclusive) && self.try_claim(0, Counts::WRITE, caller, DRAINING)
    }

    /// Writes, re-enters or upgrades if that needs no wait, whatever the policy says.
    #[inline]
    #[track_caller]
    pub(crate) fn barge_write(&self, ty: LockType) -> bool {
        self.try_write_fast() || self.barge_write_slow(ty)
    }

    #[inline(never)]
    #[track_caller]
    fn barge_write_slow(&self, ty: LockType) -> bool {
        let is_granted = match self.own_holds() {
            own if own.writes() == 0 => self.try_upgrade(own.reads()),
            own => return self.add_as_writer(own.writes(), Counts::WRITE).is_ok(),
        };
        if is_granted {
            self.probe.acquired(Access::Write, ty);
        }
        is_granted
    }

    /// The rest of [`lock_write`](Self::lock_write), after the fast path has failed.
    #[cold]
    #[inline(never)]
    #[track_caller]
    pub(crate) fn write_slow(&self, wait: &Wait<'_>, ty: LockType) -> Result<(), AcquireError> {
        let has_tried = !Probe::TRACKS_HOLDS && H::cached_caller().is_some();
        let is_upgrade = |own: Counts| H::IS_REENTRANT && own.reads() > 0 && own.writes() == 0;
        // This look serves the order check alone, whose handler can change the caller's holds.
        let access = match Probe::TRACKS_HOLDS && is_upgrade(self.own_holds()) {
            true => Access::Upgrade,
            false => Access::Write,
        };
        self.probe.before_call(access, ty, wait);
        match self.own_holds() {
            Counts::NONE if !has_tried && self.try_write(H::caller()) => {}
            own if own == Counts::NONE || !H::IS_REENTRANT => {
                self.write_contended(own, wait, ty)?
            }
            own if is_upgrade(own) => self.add_write_to_reads(wait, ty)?,
            own => self.add_as_writer(own.writes(), Counts::WRITE)?,
        }
        self.probe.acquired(access, ty);
        Ok(())
    }

    /// Writes once the lock has no hold at all, so that any of the caller's `own` is in the way.
    ///
    /// The state has no bit to stop new readers with, and queueing costs more than a short read. So
    /// while an untimed write spins behind readers it sets `WANTED`, which asks new ones to wait,
    /// unless the policy prefers readers. The flag stays until this returns or a reader clears it.
    #[inline]
    #[track_caller]
    fn write_contended(
        &self,
        own: Counts,
        wait: &Wait<'_>,
        ty: LockType,
    ) -> Result<(), AcquireError> {
        let may_ask = wait.is_untimed() && self.policy() != Policy::ReaderPreferred;
        let mut acquisition = Acquisition::new(self, ty, Access::Write, wait);
        if own != Counts::NONE {
            acquisition.note_own_hold()?;
        }
        let watch = &mut Watch::new(&acquisition);
        let outcome = self.acquire(Access::Write, wait, watch, |attempt| {
            let verdict = self.attempt_write(attempt, Counts::WRITE);
            if verdict == Verdict::Blocked && may_ask && attempt.is_arriving() {
                let counts = Counts::of(self.state());
                if counts.reads() > 0 && counts.writes() == 0 {
                    Flags::set(self.queue(), WANTED, true);
                }
            }
            verdict
        });
        if may_ask {
            Flags::set(self.queue(), WANTED, false);
        }
        outcome.map(|()| self.note_wait())
    }

    #[inline]
    fn attempt_write(&self, attempt: &Attempt<'_>, holds: Counts) -> Verdict {
        // The state comes before the queue: to poll that would slow a holder that is still leaving it.
        let counts = Counts::of(self.state());
        let may_fit = counts.writes() == 0 && counts.reads() <= self.flags().reserve();
        let claim = || self.try_claim(0, holds, H::caller(), Duration::ZERO);
        match may_fit && !self.holds_back(Mode::Exclusive, attempt) && claim() {
            true => Verdict::Granted,
            false => Verdict::Blocked,
        }
    }

    /// Trades the caller's `own` reads, if the lock has no other hold, for `holds`, of which at least one
    /// is a write hold. It waits for sharded readers to leave for as long as `patience`.
    #[inline(always)]
    pub(super) fn try_claim(
        &self,
        own: u32,
        holds: Counts,
        caller: Identity,
        patience: Duration,
    ) -> bool {
        let (flags, before) = (self.flags(), Counts::new(own, 0));
        let is_granted = match !H::IS_REENTRANT && flags.has(SHARDED) {
            true => self.try_claim_sharded(own, caller, patience),
            false => {
                Counts::of(self.state()) == before
                    && self.state().compare_and_set(before.0, holds.0)
            }
        };
        if is_granted {
            self.holder().set(caller, 1);
            self.note_grant(flags, caller);
        }
        is_granted
    }
}

/// Releasing a hold.
impl<H: Holder> RwCore<H> {
    /// Releases a write hold that is the lock's only hold.
    #[inline(always)]
    pub(crate) fn release_sole_write(&self) {
        self.release_sole_write_and(|| ());
    }

    /// The same, and runs `then` before any wake-up. After that call, what `then` captures would cost the
    /// fast path a saved register.
    #[inline(always)]
    pub(crate) fn release_sole_write_and(&self, then: impl FnOnce()) {
        self.probe.releasing(Unlock::LastWrite);
        self.holder().clear();
        Counts::WRITE.take_from(self.state());
        then();
        self.engine().after_release(Released::Available);
        Probe::released();
    }

    /// Whether the calling thread is the writer, or the first reader with one hold.
    #[inline(always)]
    pub(crate) fn is_holder_with_one_record(&self) -> bool {
        self.holder().load() == H::cached_caller().map_or(0, Identity::word) | 1
    }

    /// Releases one of the caller's write holds, and runs `before_last` first if it is the last. Any reads
    /// that the caller keeps then get their records.
    #[inline]
    pub(crate) fn release_write(&self, before_last: impl FnOnce()) {
        let own = self.writers_holds();
        if own.writes() > 1 {
            return Counts::WRITE.take_from(self.state());
        }
        before_last();
        self.probe.releasing(Unlock::LastWrite);
        match own.reads() {
            0 => self.holder().clear(),
            reads => self.record_kept_reads(reads),
        }
        Counts::WRITE.take_from(self.state());
        self.engine().after_release(Released::Available);
        Probe::released();
    }

    /// The holder's word says whose they are, since a guard may be dropped through another copy of the crate.
    #[inline(never)]
    fn record_kept_reads(&self, reads: u32) {
        let writer = Identity::from_word(self.holder().load()).expect("there is a writer");
        self.holder().set(writer, reads.min(MAX_RECORDS));
        if reads > MAX_RECORDS {
            self.record_in_counter(writer, reads - MAX_RECORDS);
        }
    }

    #[inline]
    pub(crate) fn unlock_write(&self) -> Result<(), NotHeld> {
        (self.holder().records_of(H::caller()) > 0 && self.has_writer())
            .then(|| self.release_write(|| ()))
            .ok_or(NotHeld)
    }

    /// Turns a write hold that is the caller's only hold into a read hold, which keeps its record.
    #[inline]
    pub(crate) fn downgrade_sole_write(&self) -> Receipt<'_> {
        self.probe.changed(Hold::Exclusive, Hold::Shared);
        (self.state()).subtract(Counts::WRITE.0.wrapping_sub(Counts::READ.0));
        self.engine().after_release(Released::Available);
        Probe::released();
        Receipt::HOLDER
    }
}

/// Waiting on a condition.
impl<H: Holder> RwCore<H> {
    /// Comes before the checks that a condition's wait rests on, since the user's code can run here.
    #[track_caller]
    pub(crate) fn prepare_wait(&self, ty: LockType) -> PreparedWait {
        PreparedWait::new(&self.probe, ty)
    }

    /// Gives up all of the writer's holds, waits as `suspension` says and takes them back.
    #[inline(never)]
    #[track_caller]
    pub(crate) fn suspend(
        &self,
        prepared: PreparedWait,
        suspension: &Suspension<'_>,
    ) -> Result<WaitOutcome, NotHeld> {
        let ty = prepared.lock_type();
        let own = Counts(self.exclusive_holds(self.state()).ok_or(NotHeld)?);
        if suspension.is_cancelled() {
            return Ok(WaitOutcome::Cancelled);
        }
        self.probe.releasing(Unlock::All);
        let acquisition = Acquisition::after_condition(self, ty, own.reads() + own.writes());
        let watch = &mut Watch::new(&acquisition);
        let plan = self.policy().plan(Access::Write);
        let outcome = suspension.run(self.engine(), self, plan, watch);
        self.probe.acquired(Access::Write, ty);
        for _ in 0..own.reads() {
            self.probe.acquired(Access::Read, ty);
        }
        outcome
    }
}

/// How a condition gives up all that the writer holds, and takes it back. An amount is a [`Counts`].
impl<H: Holder> Rules for RwCore<H> {
    /// Unless the lock is reentrant, only a guard's condition asks, and the guard is the proof.
    fn exclusive_holds(&self, _: &State) -> Option<u32> {
        (!H::IS_REENTRANT || self.own_holds().writes() > 0).then(|| self.writers_holds().0)
    }

    fn try_release_exclusive(&self, state: &State, amount: u32) -> Result<Released, NotHeld> {
        self.holder().clear();
        Counts(amount).take_from(state);
        Ok(Released::Available)
    }

    fn try_acquire_exclusive(&self, attempt: &Attempt<'_>, amount: u32) -> Verdict {
        self.attempt_write(attempt, Counts(amount))
    }
}
