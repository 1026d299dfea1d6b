//! The fast paths, which are inlined into the user's code. They never wait or retry, and leave
//! every case that they cannot settle to `lock`.
//!
//! Around a short section each taken branch shows, so `cold_path` keeps the usual case straight.

use std::hint::cold_path;

use super::RwCore;
use super::counts::Counts;
use super::holds::Receipt;
use crate::platform::ThreadKey;
use crate::synchronizer::{Flags, Mode};

impl RwCore {
    /// Whether the policy surely lets an arrival try for `mode`. It may even if this says no.
    #[inline]
    pub(super) fn is_open_to(&self, mode: Mode) -> bool {
        let queue = self.engine().queue();
        match mode {
            Mode::Shared => !queue.flags().has(Flags::EXCLUSIVE_QUEUED),
            Mode::Exclusive if queue.is_idle() => true,
            Mode::Exclusive => {
                cold_path();
                self.policy().is_non_fair() && !queue.flags().has(Flags::OVERDUE)
            }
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

    #[inline(always)]
    fn try_first_hold(&self, caller: ThreadKey, hold: Counts) -> bool {
        let is_granted = Counts::NONE.try_add(hold, self.state());
        if is_granted {
            self.engine().traffic().note_grant();
            self.rules().holder.set(caller);
        }
        is_granted
    }
}
