//! Giving holds back. The `release_` methods trust the caller to have the hold; the `unlock_`
//! methods check.

use std::hint::cold_path;

use super::RwCore;
use super::counts::Counts;
use super::holds::Receipt;
use crate::synchronizer::{NotHeld, Released};

impl RwCore {
    /// Keep this small: a guard's drop glue is inlined only if the compiler finds it cheap.
    #[inline(always)]
    pub(crate) fn release_read(&self, receipt: Receipt) {
        if let Some(slot) = receipt.slot() {
            return self.leave_slot(slot);
        }
        if receipt == Receipt::STAKE {
            self.rules().drop_stake();
        } else {
            cold_path();
            self.rules().erase_read();
        }
        self.uncount_read();
    }

    /// Releases a read hold of a caller that keeps no receipts.
    #[inline]
    pub(crate) fn release_any_read(&self) {
        self.release_read(self.rules().locate_read());
    }

    /// Takes a read hold that is no longer recorded off the state.
    #[inline]
    pub(super) fn uncount_read(&self) {
        let rest = Counts::READ.take_from(self.state());
        if !self.engine().queue().is_idle() {
            cold_path();
            self.wake_after_read(rest);
        }
    }

    #[inline(never)]
    fn wake_after_read(&self, rest: Counts) {
        (self.engine()).after_release(|| self.rules().after_read(rest));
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

    /// Turns a write hold that is the caller's only hold into a read hold.
    #[inline]
    pub(crate) fn downgrade_sole_write(&self) -> Receipt {
        self.state().set(Counts::READ.0);
        self.engine().after_release(|| Released::Available);
        Receipt::STAKE
    }

    #[inline]
    pub(crate) fn unlock_read(&self) -> Result<(), NotHeld> {
        (self.own_holds().reads() > 0)
            .then(|| self.release_any_read())
            .ok_or(NotHeld)
    }

    #[inline]
    pub(crate) fn unlock_write(&self) -> Result<(), NotHeld> {
        (self.own_holds().writes() > 0)
            .then(|| self.release_write(|| ()))
            .ok_or(NotHeld)
    }
}
