//! Which thread has which holds.
//!
//! The state word counts all holds; these records say whose they are. A read hold is recorded in
//! one of three places:
//!
//! 1. In the lock, if the thread is its *holder*: the writer, or the reader that found it free.
//! 2. In a slot of the shared table, which a biased lock tries first.
//! 3. Otherwise in the thread's table, under the lock's id.
//!
//! A record is made after the state has changed and erased before it changes back, so a thread
//! that finds the lock free also finds no holder. Outside the slots, a record is used only by the
//! thread it is about, and so needs no ordering. A guard's [`Receipt`] says where its record is.

use std::hint::cold_path;
use std::sync::atomic::Ordering::Relaxed;

use super::Receipt;
use super::rules::RwRules;
use crate::platform::ThreadKey;
use crate::rw::counts::Counts;
use crate::rw::table;
use crate::synchronizer::State;

impl RwRules {
    /// The calling thread's holds.
    #[inline]
    pub(super) fn own_holds(&self, state: &State) -> Counts {
        let recorded = if self.holder.is_current() {
            let counts = Counts::of(state);
            if counts.writes() > 0 {
                return counts;
            }
            u32::from(self.extra_stakes.load(Relaxed)) + 1
        } else {
            self.id.get().map_or(0, table::count)
        };
        Counts::new(recorded + self.own_reads_in_slots(), 0)
    }

    /// Records a read hold that was just added to `before`.
    #[inline]
    pub(super) fn record_read(&self, before: Counts) {
        if before == Counts::NONE {
            self.holder.set_current();
        } else if self.holder.is_current() {
            self.add_stake();
        } else {
            self.record_in_table();
        }
    }

    #[inline]
    pub(super) fn record_in_table(&self) {
        table::add(self.id.get_or_assign());
    }

    /// Finds one of the caller's read holds.
    #[inline]
    pub(super) fn locate_read(&self) -> Receipt {
        match self.own_slot() {
            Some(slot) => Receipt::for_slot(slot),
            None if self.is_holder() => Receipt::STAKE,
            None => Receipt::UNSLOTTED,
        }
    }

    /// Unlike `Owner::is_current`, this misses a thread whose key is not cached.
    #[inline]
    pub(super) fn is_holder(&self) -> bool {
        ThreadKey::cached().is_some_and(|caller| self.holder.is(caller))
    }

    /// Erases a read hold of the caller's that is not in a slot.
    #[inline(never)]
    pub(super) fn erase_read(&self) {
        if self.holder.is_current() {
            self.drop_stake();
        } else if let Some(id) = self.id.get() {
            table::remove(id, 1);
        }
    }

    /// Makes the caller, which has just begun to write, the holder of `reads` read holds too.
    #[inline]
    pub(super) fn record_writer(&self, reads: u32) {
        self.holder.set_current();
        self.extra_stakes.store(reads as u16, Relaxed);
    }

    /// Moves the records of a reader that has just upgraded into the lock. A hold in a slot, which
    /// is counted by now, stays where its receipt says.
    pub(super) fn record_upgrade(&self, reads: u32) {
        if let Some(id) = self.id.get() {
            table::remove(id, reads);
        }
        self.record_writer(reads - self.own_reads_in_slots());
    }

    #[inline]
    pub(super) fn add_stake(&self) {
        let extra = self.extra_stakes.load(Relaxed);
        self.extra_stakes.store(extra + 1, Relaxed);
    }

    /// Erases one of the holder's stakes, and with the last of them the holder.
    #[inline]
    pub(super) fn drop_stake(&self) {
        match self.extra_stakes.load(Relaxed) {
            0 => self.holder.clear(),
            extra => {
                cold_path();
                self.extra_stakes.store(extra - 1, Relaxed);
            }
        }
    }

    /// Erases all of the writer's records.
    pub(super) fn erase_writer(&self) {
        self.erase_slots();
        self.extra_stakes.store(0, Relaxed);
        self.holder.clear();
    }
}
