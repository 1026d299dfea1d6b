//! A read: its fast path, its slow path and its release.
//!
//! The fast path is inlined into the user's code, and never waits or retries. Around a short
//! section each taken branch shows, so `cold_path` keeps the usual case straight.

use std::hint::cold_path;

use super::{Nesting, Receipt, RwCore};
use crate::platform::ThreadKey;
use crate::rw::counts::Counts;
use crate::rw::policy::Request;
use crate::synchronizer::{AcquireError, Mode, NotHeld, Rules, Turn, Wait};

impl RwCore {
    #[inline(always)]
    pub(crate) fn lock_read(
        &self,
        nesting: Nesting,
        wait: &Wait<'_>,
    ) -> Result<Receipt, AcquireError> {
        wait.check_cancelled()?;
        if let Some(receipt) = self.try_read_fast() {
            return Ok(receipt);
        }
        self.read_contended(nesting, wait)
    }

    /// Reads as soon as no other thread writes, whatever the policy says.
    #[inline(always)]
    #[track_caller]
    pub(crate) fn lock_read_past_writers(&self, wait: &Wait<'_>) -> Result<Receipt, AcquireError> {
        match self.try_read_fast() {
            Some(receipt) => Ok(receipt),
            None => self.read_contended_past_writers(wait),
        }
    }

    /// Reads if that needs no wait, whatever the policy says.
    pub(crate) fn barge_read(&self, nesting: Nesting) -> Option<Receipt> {
        match self.own_holds() {
            Counts::NONE => {
                (self.sync.try_acquire_shared(Counts::READ.0)).then_some(Receipt::UNSLOTTED)
            }
            _ => self.lock_read(nesting, Wait::NOT_AT_ALL).ok(),
        }
    }

    #[inline(always)]
    pub(super) fn try_read_fast(&self) -> Option<Receipt> {
        if !self.is_open_to(Mode::Shared) {
            return None;
        }
        if let Some(receipt) = self.try_read_in_slot() {
            return Some(receipt);
        }
        let receipt = self.try_read_in_state()?;
        if self.rules().is_sharded() {
            self.note_unbiased_read();
        }
        Some(receipt)
    }

    #[inline(always)]
    fn try_read_in_state(&self) -> Option<Receipt> {
        let caller = ThreadKey::cached()?;
        let counts = Counts::of(self.state());
        if counts == Counts::NONE {
            return (self.try_first_hold(caller, Counts::READ)).then_some(Receipt::STAKE);
        }
        cold_path();
        if self.rules().holder.is(caller) {
            counts.try_add_reader(self.state()).then(|| {
                self.rules().add_stake();
                Receipt::STAKE
            })
        } else {
            (self.try_join_readers(counts)).then_some(Receipt::UNSLOTTED)
        }
    }

    /// Leaves the state to a thread that is changing the bias.
    #[inline(never)]
    fn try_join_readers(&self, counts: Counts) -> bool {
        let is_granted = !self.rules().bias.is_changing() && counts.try_add_reader(self.state());
        if is_granted {
            self.engine().traffic().note_grant();
            self.rules().record_in_table();
        }
        is_granted
    }

    #[cold]
    fn read_contended(&self, nesting: Nesting, wait: &Wait<'_>) -> Result<Receipt, AcquireError> {
        let own = self.own_holds();
        if own == Counts::NONE {
            if let Some(receipt) = self.ride_out_gather(wait) {
                return Ok(receipt);
            }
            self.acquire(Request::Read, Counts::READ, wait)?;
        } else if own.writes() == 0 {
            let verdict = self.rules().add_read(self.engine(), |_| false);
            verdict.outcome().expect("nothing blocks a nested read")?;
        } else if nesting == Nesting::ReadsOnly {
            return Err(AcquireError::WouldDeadlock);
        } else {
            self.add_as_writer(own.reads(), Counts::READ)?;
            self.rules().add_stake();
        }
        Ok(Receipt::UNSLOTTED)
    }

    #[cold]
    #[track_caller]
    fn read_contended_past_writers(&self, wait: &Wait<'_>) -> Result<Receipt, AcquireError> {
        if self.own_holds() != Counts::NONE {
            return self.read_contended(Nesting::ReadsOnly, wait);
        }
        // It queues ahead of the writers too, or a reader that came later could wait for it.
        let claim = self.policy().claim(Request::RecursiveRead);
        let barging = self.engine().attempt(Turn::Barging);
        (self.engine()).acquire(claim, self.policy().approach(), wait, |_| {
            self.rules().try_acquire_shared(&barging, Counts::READ.0)
        })?;
        Ok(Receipt::UNSLOTTED)
    }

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

    #[inline]
    pub(crate) fn unlock_read(&self) -> Result<(), NotHeld> {
        (self.own_holds().reads() > 0)
            .then(|| self.release_any_read())
            .ok_or(NotHeld)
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
}
