//! Writing after reading.
//!
//! The upgrader keeps its read holds, so no writer can come between its read and its write. Two
//! upgraders would wait for each other, so only one may wait.

use super::core::RwCore;
use super::receipt::Receipt;
use crate::diagnostics::deadlock::{Access, Lock, TypeName};
use crate::diagnostics::{Tenure, Watch};
use crate::locks::counts::Counts;
use crate::synchronizer::{AcquireError, Observer, Unobserved, Verdict, Wait};
use crate::sys::ThreadKey;

impl RwCore {
    /// Turns the caller's read hold into a write hold, which must then be its only hold.
    #[track_caller]
    pub(crate) fn upgrade_sole_read(
        &self,
        wait: &Wait<'_>,
        name: TypeName,
    ) -> Result<(), AcquireError> {
        wait.check_cancelled()?;
        if self.tenure() != Tenure::Thread {
            self.adopt_read();
        } else if self.blocks_caller(Access::Upgrade) {
            return Err(AcquireError::WouldDeadlock);
        } else if self.own_holds() == Counts::NONE {
            self.note_stray_hold();
        }
        let take = self.holds.begin(Access::Upgrade, name, wait);
        self.add_write_to_reads(Counts::READ, wait, name)?;
        self.release_read(Receipt::HOLDER);
        self.holds.end_all();
        take.record();
        Ok(())
    }

    /// Adds a write hold to the caller's `own` read holds, once no others remain.
    #[track_caller]
    pub(super) fn add_write_to_reads(
        &self,
        own: Counts,
        wait: &Wait<'_>,
        name: TypeName,
    ) -> Result<(), AcquireError> {
        // With no wait, so that a call that succeeds at once gets no other upgrader refused.
        match self.acquire_upgrade(own, Wait::NOT_AT_ALL, &mut Unobserved) {
            Err(AcquireError::TimedOut) => self.await_upgrade(own, wait, name),
            outcome => outcome,
        }
    }

    /// Upgrades if the caller's `own` read holds are the only holds, whoever is queued.
    pub(super) fn try_upgrade(&self, own: Counts) -> bool {
        if self.tenure() != Tenure::Thread {
            return self.try_upgrade_transferable();
        }
        let caller = ThreadKey::current();
        let is_granted = match self.reads_in_slots(caller, self.flags().phase()) {
            0 => self.try_claim(own, Counts::WRITE),
            in_slots => self.try_upgrade_from_slots(own, in_slots),
        };
        if is_granted {
            self.try_erase_from_table(own.reads());
            self.record_writer(caller, own.reads());
        }
        is_granted
    }

    #[track_caller]
    fn await_upgrade(
        &self,
        own: Counts,
        wait: &Wait<'_>,
        name: TypeName,
    ) -> Result<(), AcquireError> {
        if self.flags().phase().is_upgrading() {
            return Err(AcquireError::WouldDeadlock);
        }
        // A call that will not wait must not get a real upgrader refused.
        wait.check_expired()?;
        if !self.flags().begin_upgrade() {
            return Err(AcquireError::WouldDeadlock);
        }
        let watch = &mut Watch::new(self, name, Access::Upgrade, wait);
        let outcome = self.acquire_upgrade(own, wait, watch);
        self.flags().end_upgrade();
        outcome
    }

    fn acquire_upgrade(
        &self,
        own: Counts,
        wait: &Wait<'_>,
        observer: &mut dyn Observer,
    ) -> Result<(), AcquireError> {
        let (plan, recorded) = (self.policy().plan(Access::Upgrade), self.own_holds());
        self.engine().acquire(plan, wait, observer, |attempt| {
            if self.tenure() == Tenure::Thread && self.own_holds() != recorded {
                // A deadlock's handler has run on this thread, and `own` could now be another's.
                Verdict::Refused(AcquireError::WouldDeadlock)
            } else if !self.policy().defers_upgrade(attempt) && self.try_upgrade(own) {
                Verdict::Granted
            } else {
                Verdict::Blocked
            }
        })
    }
}
