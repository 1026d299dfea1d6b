//! The fast paths, which are inlined into the user's code. They never wait or retry, and leave
//! every case that they cannot settle to `lock`.

use super::RwCore;
use super::counts::Counts;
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
            Mode::Exclusive => self.policy().is_non_fair() && !queue.flags().has(Flags::OVERDUE),
        }
    }

    #[inline(always)]
    pub(super) fn try_read_fast(&self) -> bool {
        if !self.is_open_to(Mode::Shared) {
            return false;
        }
        let is_sharded = self.rules().is_sharded();
        if is_sharded && self.try_read_in_slot() {
            return true;
        }
        let is_granted = self.try_read_in_state();
        if is_sharded && is_granted {
            self.note_unbiased_read();
        }
        is_granted
    }

    #[inline(always)]
    fn try_read_in_state(&self) -> bool {
        let Some(caller) = ThreadKey::cached() else {
            return false;
        };
        let counts = Counts::of(self.state());
        if counts == Counts::NONE {
            self.try_first_hold(caller, Counts::READ)
        } else if self.rules().holder.is(caller) {
            let is_granted = counts.try_add_reader(self.state());
            if is_granted {
                self.rules().add_stake();
            }
            is_granted
        } else {
            self.try_join_readers(counts)
        }
    }

    #[inline(never)]
    fn try_join_readers(&self, counts: Counts) -> bool {
        let is_granted = counts.try_add_reader(self.state());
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

    /// Unlike `Owner::is_current`, this misses a thread whose key is not cached.
    #[inline]
    pub(super) fn is_holder(&self) -> bool {
        ThreadKey::cached().is_some_and(|caller| self.rules().holder.is(caller))
    }
}
