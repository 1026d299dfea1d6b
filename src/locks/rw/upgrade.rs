//! Writing after reading.
//!
//! The upgrader keeps its read holds, so no writer can come between its read and its write. Two
//! upgraders would wait for each other, so a second is refused if it can be. Otherwise it queues beside
//! the first, and the deadlock check decides what happens.

use std::time::Duration;

use super::core::RwCore;
use super::holder::Holder;
use crate::locks::access::Access;
use crate::locks::counts::Counts;
use crate::locks::lock_type::LockType;
use crate::locks::probe::{Acquisition, Hooks, Lock, Probe, Unlock};
use crate::locks::watch::Watch;
use crate::readers::Readers;
use crate::synchronizer::{AcquireError, Attempt, Unobserved, Verdict, Wait};

impl<H: Holder> RwCore<H> {
    /// Turns the caller's read hold into a write hold, which must then be its only hold.
    #[inline]
    #[track_caller]
    pub(crate) fn upgrade_sole_read(
        &self,
        wait: &Wait<'_>,
        ty: LockType,
    ) -> Result<(), AcquireError> {
        wait.check_cancelled()?;
        match self.try_upgrade_fast() {
            true => Ok(()),
            false => self.upgrade_slow(wait, ty),
        }
    }

    /// The holder of a quiet lock keeps its one record, as the writer's.
    #[inline(always)]
    fn try_upgrade_fast(&self) -> bool {
        !Probe::TRACKS_HOLDS
            && self.flags().is_quiet_for_upgrades()
            && self.is_holder_with_one_record()
            && self
                .state()
                .compare_and_set(Counts::READ.0, Counts::WRITE.0)
    }

    #[inline(never)]
    #[track_caller]
    fn upgrade_slow(&self, wait: &Wait<'_>, ty: LockType) -> Result<(), AcquireError> {
        self.probe.before_call(Access::Upgrade, ty, wait);
        if self.own_holds() == Counts::NONE {
            // The hold was handed over, and its record will stay behind.
            self.make_anonymous();
        }
        self.note_write(H::caller());
        self.add_write_to_reads(wait, ty)?;
        self.probe.releasing(Unlock::All);
        self.probe.acquired(Access::Upgrade, ty);
        Probe::released();
        Ok(())
    }

    /// Writes once the lock has only the caller's read holds. A reentrant lock keeps them, however many
    /// there are. Any other trades its one read for the write.
    #[inline(never)]
    #[track_caller]
    pub(super) fn add_write_to_reads(
        &self,
        wait: &Wait<'_>,
        ty: LockType,
    ) -> Result<(), AcquireError> {
        // The first attempt sets no flag, so one that succeeds gets no other upgrader refused.
        let plan = self.policy().plan(Access::Upgrade);
        let rule = |attempt: &Attempt<'_>| self.attempt_upgrade(attempt);
        match (self.engine()).acquire(plan, Wait::NOT_AT_ALL, &mut Unobserved, rule) {
            Err(AcquireError::TimedOut) => self.await_upgrade(wait, ty),
            outcome => outcome,
        }
    }

    /// Counts the caller's holds afresh, since a handler can have changed them since the last attempt.
    fn attempt_upgrade(&self, attempt: &Attempt<'_>) -> Verdict {
        let own = match H::IS_REENTRANT {
            true => self.own_holds(),
            false => Counts::READ,
        };
        if own.reads() == 0 || own.writes() > 0 {
            Verdict::Refused(AcquireError::WouldDeadlock)
        } else if !self.policy().defers_upgrade(attempt) && self.try_upgrade(own.reads()) {
            Verdict::Granted
        } else {
            Verdict::Blocked
        }
    }

    /// Writes if the caller's `own` read holds are the only holds, whoever is queued.
    pub(super) fn try_upgrade(&self, own: u32) -> bool {
        let (caller, kept) = (H::caller(), if H::IS_REENTRANT { own } else { 0 });
        let is_granted = self.try_claim(own, Counts::new(kept, 1), caller, Duration::ZERO);
        if let Some(readers) = self.readers().filter(|_| is_granted) {
            readers.uncount_all(caller);
        }
        is_granted
    }

    pub(super) fn is_upgrading(&self) -> bool {
        self.readers().is_some_and(Readers::is_upgrading)
    }

    #[track_caller]
    fn await_upgrade(&self, wait: &Wait<'_>, ty: LockType) -> Result<(), AcquireError> {
        let mut acquisition = Acquisition::new(self, ty, Access::Upgrade, wait);
        if !H::IS_REENTRANT && self.blocks_caller(Access::Upgrade) {
            acquisition.note_own_hold()?;
        }
        let watch = &mut Watch::new(&acquisition);
        if self.is_upgrading() {
            wait.refuse_deadlock()?;
        }
        // A call that will not wait must not get a real upgrader refused.
        wait.check_expired()?;
        let readers = &self.queue().inflate().readers;
        let is_first = readers.begin_upgrade();
        if !is_first {
            wait.refuse_deadlock()?;
        }
        let plan = self.policy().plan(Access::Upgrade);
        let outcome = self.engine().acquire(plan, wait, watch, |attempt| {
            match self.attempt_upgrade(attempt) {
                // The first has given up. Readers wake only an upgrader that has set the flag, so this
                // one is refused, which makes a call without an error start over and set it.
                Verdict::Blocked if !is_first && !readers.is_upgrading() => {
                    Verdict::Refused(AcquireError::WouldDeadlock)
                }
                verdict => verdict,
            }
        });
        if is_first {
            readers.end_upgrade();
            if outcome.is_err() {
                self.engine().announce();
            }
        }
        outcome
    }
}
