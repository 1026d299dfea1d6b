//! A write: its fast path, its slow path and its release.

use super::{Nesting, Receipt, RwCore};
use crate::platform::ThreadKey;
use crate::rw::counts::Counts;
use crate::rw::policy::Request;
use crate::synchronizer::{AcquireError, Condition, Mode, NotHeld, Released, Wait, WaitOutcome};

impl RwCore {
    #[inline(always)]
    pub(crate) fn lock_write(&self, nesting: Nesting, wait: &Wait<'_>) -> Result<(), AcquireError> {
        wait.check_cancelled()?;
        if nesting == Nesting::Reentrant && self.rules().is_holder() {
            return self.write_nested(wait);
        }
        if self.try_write_fast() {
            return Ok(());
        }
        self.write_contended(nesting, wait)
    }

    /// Writes, re-enters or upgrades if that needs no wait, whatever the policy says.
    pub(crate) fn barge_write(&self) -> bool {
        match self.own_holds() {
            Counts::NONE => self.sync.try_acquire_exclusive(Counts::WRITE.0),
            own if own.writes() == 0 => self.try_upgrade(own),
            own => self.add_as_writer(own.writes(), Counts::WRITE).is_ok(),
        }
    }

    #[inline(always)]
    pub(super) fn try_write_fast(&self) -> bool {
        let Some(caller) = ThreadKey::cached() else {
            return false;
        };
        let is_granted =
            self.is_open_to(Mode::Exclusive) && self.try_first_hold(caller, Counts::WRITE);
        if is_granted {
            self.rules().bias.note_write();
        }
        is_granted
    }

    #[cold]
    fn write_contended(&self, nesting: Nesting, wait: &Wait<'_>) -> Result<(), AcquireError> {
        match (self.own_holds(), nesting) {
            (Counts::NONE, _) => self.acquire(Request::Write, Counts::WRITE, wait),
            (_, Nesting::ReadsOnly) => Err(AcquireError::WouldDeadlock),
            (_, Nesting::Reentrant) => self.write_nested(wait),
        }
    }

    #[inline(never)]
    fn write_nested(&self, wait: &Wait<'_>) -> Result<(), AcquireError> {
        let own = self.own_holds();
        match own.writes() {
            0 => self.add_write_to_reads(own, wait),
            writes => self.add_as_writer(writes, Counts::WRITE),
        }
    }

    /// Releases a write hold that is the caller's only hold.
    #[inline]
    pub(crate) fn release_sole_write(&self) {
        self.rules().holder.clear();
        Counts::WRITE.take_from(self.state());
        self.engine().after_release(|| Released::Available);
    }

    /// Releases one of the caller's write holds, and runs `before_last` first if it is the last.
    #[inline]
    pub(crate) fn release_write(&self, before_last: impl FnOnce()) {
        if self.writers_holds().writes() > 1 {
            Counts::WRITE.take_from(self.state());
            return;
        }
        before_last();
        self.rules().drop_stake();
        Counts::WRITE.take_from(self.state());
        self.engine().after_release(|| Released::Available);
    }

    #[inline]
    pub(crate) fn unlock_write(&self) -> Result<(), NotHeld> {
        (self.own_holds().writes() > 0)
            .then(|| self.release_write(|| ()))
            .ok_or(NotHeld)
    }

    /// Turns a write hold that is the caller's only hold into a read hold.
    #[inline]
    pub(crate) fn downgrade_sole_write(&self) -> Receipt {
        self.state().set(Counts::READ.0);
        self.engine().after_release(|| Released::Available);
        Receipt::STAKE
    }

    /// Gives up all of the writer's holds, waits on `condition` and takes them back.
    pub(crate) fn suspend(
        &self,
        condition: &Condition,
        wait: &Wait<'_>,
    ) -> Result<WaitOutcome, NotHeld> {
        condition.suspend(&self.sync, self.policy().claim(Request::Write), wait)
    }
}
