//! Which thread has which holds.
//!
//! The state word counts all holds; these records say whose they are. A read hold is recorded in
//! one of three places:
//!
//! 1. In the lock, if the thread is its *holder*: the writer, or the reader that found it free.
//! 2. In a slot of the `sharded` module, which a biased lock tries first.
//! 3. Otherwise in the thread's table, under the lock's [`LockId`].
//!
//! A record is made after the state has changed and erased before it changes back, so a thread
//! that finds the lock free also finds no holder. Each record is used only by the thread it is
//! about, which is why they need no ordering.

mod id;
mod spill;
mod table;

use std::sync::atomic::Ordering::Relaxed;

pub(super) use id::{LazyId, LockId};

use super::counts::Counts;
use super::rules::RwRules;
use super::sharded::slots::{self, Vacated};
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
        let in_slot = self.is_sharded() && self.id.get().is_some_and(slots::is_mine);
        Counts::new(recorded + u32::from(in_slot), 0)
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

    /// Erases the caller's read hold in a slot, if it has one.
    #[inline(always)]
    pub(super) fn vacate_slot(&self) -> Option<Vacated> {
        self.id.get().and_then(slots::vacate)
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

    /// Moves the records of a reader that has just upgraded into the lock.
    pub(super) fn record_upgrade(&self, reads: u32) {
        if let Some(id) = self.id.get() {
            table::remove(id, reads);
        }
        let vacated = self.vacate_slot();
        debug_assert!(vacated != Some(Vacated::Uncounted), "writers gather first");
        self.record_writer(reads);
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
            extra => self.extra_stakes.store(extra - 1, Relaxed),
        }
    }

    /// Erases all of the holder's stakes.
    pub(super) fn drop_all_stakes(&self) {
        self.extra_stakes.store(0, Relaxed);
        self.holder.clear();
    }
}
