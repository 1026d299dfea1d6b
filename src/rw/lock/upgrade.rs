//! Writing after reading.
//!
//! The upgrader keeps its read holds, so no writer can come between its read and its write. Two
//! upgraders would wait for each other, so only one may wait.

use std::sync::atomic::Ordering::Relaxed;

use super::RwCore;
use crate::platform::shim;
use crate::rw::counts::Counts;
use crate::rw::policy::Request;
use crate::synchronizer::{AcquireError, Approach, Verdict, Wait};

impl RwCore {
    /// Turns the caller's read hold into a write hold, which must then be its only hold.
    pub(crate) fn upgrade_sole_read(&self, wait: &Wait<'_>) -> Result<(), AcquireError> {
        wait.check_cancelled()?;
        if self.own_holds() != Counts::READ {
            return Err(AcquireError::WouldDeadlock);
        }
        self.add_write_to_reads(Counts::READ, wait)?;
        self.release_any_read();
        Ok(())
    }

    /// Adds a write hold to the caller's `own` read holds, once no others remain.
    pub(super) fn add_write_to_reads(
        &self,
        own: Counts,
        wait: &Wait<'_>,
    ) -> Result<(), AcquireError> {
        let wait = self.await_due_reader(*wait)?;
        if self.try_upgrade(own) {
            return Ok(());
        }
        self.await_upgrade(own, &wait)
    }

    /// Upgrades if the caller's `own` read holds are the only holds, whoever is queued.
    pub(super) fn try_upgrade(&self, own: Counts) -> bool {
        let is_granted = self.rules().try_claim(self.engine(), own, Counts::WRITE);
        if is_granted {
            self.rules().record_upgrade(own.reads());
        }
        is_granted
    }

    /// Yields while a first reader is due, and returns what is left of `wait`. Nobody writes, so
    /// that reader has been called and lacks only a core. Queueing would put the caller ahead of it.
    fn await_due_reader<'a>(&self, mut wait: Wait<'a>) -> Result<Wait<'a>, AcquireError> {
        while self.policy().defers_upgrade(self.engine().queue().flags()) {
            wait = wait.start();
            wait.check_cancelled().and(wait.check_expired())?;
            shim::yield_now();
        }
        Ok(wait)
    }

    fn await_upgrade(&self, own: Counts, wait: &Wait<'_>) -> Result<(), AcquireError> {
        let upgrader = &self.rules().upgrader_reads;
        if upgrader.load(Relaxed) != 0 {
            return Err(AcquireError::WouldDeadlock);
        }
        // A call that will not wait must not get a real upgrader refused.
        wait.check_expired()?;
        // Relaxed: our `State::touch` before parking publishes this to the last other reader.
        (upgrader.compare_exchange(0, own.reads() as u16, Relaxed, Relaxed))
            .map_err(|_| AcquireError::WouldDeadlock)?;
        let claim = self.policy().claim(Request::Upgrade);
        // Only in the queue does an upgrade keep new readers out.
        let outcome = self.engine().acquire(claim, Approach::Join, wait, |_| {
            if self.try_upgrade(own) {
                Verdict::Granted
            } else {
                Verdict::Blocked
            }
        });
        upgrader.store(0, Relaxed);
        outcome
    }
}
