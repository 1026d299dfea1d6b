//! Which holds are the caller's.
//!
//! A read hold is in one of three places:
//!
//! 1. In a slot, which names its thread.
//! 2. In the state, and recorded in the lock if its thread is the *holder*: the writer, or the
//!    reader that found the lock free.
//! 3. In the state, and recorded in the thread's table under the lock's id.
//!
//! A record is made after the state has changed and erased before it changes back, so a thread
//! that finds the lock free also finds no holder. It is used only by the thread it is about, and so
//! needs no ordering. A signal handler that releases what it takes leaves it as it was.

use std::sync::atomic::Ordering::Relaxed;

use super::{Call, Receipt, RwCore};
use crate::platform::ThreadKey;
use crate::platform::cold_path;
use crate::rw::counts::{Counts, MAX_HOLDS};
use crate::rw::policy::Policy;
use crate::rw::table;

impl RwCore {
    /// The calling thread's holds.
    #[inline]
    pub(crate) fn own_holds(&self) -> Counts {
        self.holds_of(ThreadKey::current())
    }

    #[inline]
    pub(super) fn holds_of(&self, caller: ThreadKey) -> Counts {
        let mut recorded = self.id.get().map_or(0, table::count);
        if self.holder.is_caller(caller) {
            let counts = Counts::of(self.state());
            if counts.writes() > 0 {
                return counts;
            }
            recorded += u32::from(self.reentries.load(Relaxed)) + 1;
        }
        Counts::new((recorded + self.reads_in_slots(caller)).min(MAX_HOLDS), 0)
    }

    /// Records a read hold that was just added to `before`.
    #[inline]
    pub(super) fn record_read(&self, before: Counts, call: Call<'_>) -> Receipt {
        if before == Counts::NONE {
            self.holder.set(call.caller);
            Receipt::HOLDER
        } else if self.holder.is_caller(call.caller) {
            self.record_reentry();
            Receipt::HOLDER
        } else {
            self.note_collision();
            if !table::add(self.id.get_or_assign(), || call.may_allocate()) {
                return Receipt::UNRECORDED;
            }
            if self.policy == Policy::NonFair && !self.bias.phase().is_off() {
                self.hint_at_reader(before, call.caller);
            }
            Receipt::TABLE
        }
    }

    /// Lets `status()` name a reader that has no slot, while it is alone beside the reserve. It
    /// cannot be the holder, since what it takes for the reserve may be a new holder's hold.
    #[cold]
    fn hint_at_reader(&self, before: Counts, caller: ThreadKey) {
        if before == Counts::READ {
            // The release knows the thread only by its lasting key.
            (self.holder).set_hint(ThreadKey::cached().filter(|&key| key == caller));
        } else if self.holder.hint().is_some_and(|reader| reader != caller) {
            self.holder.set_hint(None);
        }
    }

    /// Takes back the hint at the caller with the last of its holds.
    #[cold]
    #[inline(never)]
    fn withdraw_hint(&self, reader: ThreadKey) {
        if ThreadKey::cached() == Some(reader) && self.id.get().map_or(0, table::count) == 0 {
            self.holder.set_hint(None);
        }
    }

    /// Makes `caller`, which has just begun to write, the holder of `reads` read holds too.
    #[inline]
    pub(super) fn record_writer(&self, caller: ThreadKey, reads: u32) {
        self.holder.set(caller);
        self.reentries.store(reads as u16, Relaxed);
    }

    #[inline]
    pub(super) fn record_reentry(&self) {
        let reentries = self.reentries.load(Relaxed);
        self.reentries.store(reentries + 1, Relaxed);
    }

    /// Erases one of the holder's records, and with the last of them the holder.
    #[inline]
    pub(super) fn erase_from_holder(&self) {
        match self.reentries.load(Relaxed) {
            0 => self.holder.clear(),
            reentries => {
                cold_path();
                self.reentries.store(reentries - 1, Relaxed);
            }
        }
    }

    #[inline]
    pub(super) fn erase_from_table(&self, reads: u32) {
        if let Some(id) = self.id.get() {
            table::remove(id, reads);
        }
    }

    /// Erases the record of a hold that has no other.
    #[inline]
    pub(super) fn erase_one_from_table(&self) {
        if !self.id.get().is_some_and(|id| table::remove(id, 1)) {
            self.note_stray_hold();
        }
        if let Some(reader) = self.holder.hint() {
            self.withdraw_hint(reader);
        }
    }

    /// The caller has no record of its hold. If another copy of the crate has, that will stay behind.
    #[cold]
    #[inline(never)]
    pub(super) fn note_stray_hold(&self) {
        self.id.get_or_assign().slots().distrust_records();
    }

    /// Erases all of the writer's records.
    pub(super) fn erase_writer(&self) {
        self.reentries.store(0, Relaxed);
        self.holder.clear();
    }
}
