//! Writing after reading.
//!
//! The upgrader keeps its read holds, so no writer can come between its read and its write. Two
//! upgraders would wait for each other, so only one may wait.

use std::sync::atomic::Ordering::Relaxed;

use super::{Receipt, RwCore};
use crate::deadlock::{Checker, TypeName};
use crate::platform::ThreadKey;
use crate::rw::counts::Counts;
use crate::rw::policy::Request;
use crate::synchronizer::{AcquireError, Approach, Monitor, Turn, Unmonitored, Verdict, Wait};

impl RwCore {
    /// Turns the caller's read hold into a write hold, which must then be its only hold.
    #[track_caller]
    pub(crate) fn upgrade_sole_read(
        &self,
        wait: &Wait<'_>,
        name: TypeName,
    ) -> Result<(), AcquireError> {
        wait.check_cancelled()?;
        let own = self.own_holds();
        if own.reads() > 1 || own.writes() > 0 {
            return Err(AcquireError::WouldDeadlock);
        }
        if own.reads() == 0 {
            self.note_stray_hold();
        }
        self.add_write_to_reads(Counts::READ, wait, name)?;
        self.release_read(Receipt::HOLDER);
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
        match self.acquire_upgrade(own, Wait::NOT_AT_ALL, &mut Unmonitored) {
            Err(AcquireError::TimedOut) => self.await_upgrade(own, wait, name),
            outcome => outcome,
        }
    }

    /// Upgrades if the caller's `own` read holds are the only holds, whoever is queued.
    pub(super) fn try_upgrade(&self, own: Counts) -> bool {
        let caller = ThreadKey::current();
        let is_granted = match self.reads_in_slots(caller) {
            0 => self.try_claim(own, Counts::WRITE),
            in_slots => self.try_upgrade_from_slots(own, in_slots),
        };
        if is_granted {
            self.erase_from_table(own.reads());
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
        let upgrader = &self.upgrader_reads;
        if upgrader.load(Relaxed) != 0 {
            return Err(AcquireError::WouldDeadlock);
        }
        // A call that will not wait must not get a real upgrader refused.
        wait.check_expired()?;
        // Relaxed: joining the queue, and arming it, publish this to the last other reader.
        (upgrader.compare_exchange(0, own.reads() as u16, Relaxed, Relaxed))
            .map_err(|_| AcquireError::WouldDeadlock)?;
        let outcome = self.acquire_upgrade(own, wait, &mut Checker::new(self, name, wait));
        upgrader.store(0, Relaxed);
        outcome
    }

    fn acquire_upgrade(
        &self,
        own: Counts,
        wait: &Wait<'_>,
        monitor: &mut dyn Monitor,
    ) -> Result<(), AcquireError> {
        let claim = self.policy().claim(Request::Upgrade);
        let recorded = self.own_holds();
        // Only in the queue does an upgrade keep new readers out.
        self.engine()
            .acquire(claim, Approach::Join, wait, monitor, |attempt| {
                if attempt.turn != Turn::Arriving && self.own_holds() != recorded {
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
