//! Which holds are the caller's.
//!
//! A read hold is in one of three places:
//!
//! 1. In a slot, which names its thread.
//! 2. In the state, and recorded in the lock if its thread is the holder and there is room.
//! 3. In the state, and recorded in the thread's table under the lock's id.
//!
//! A writer has one more record for all its write holds, and is always the holder.
//!
//! A record is made after the state has changed and erased before it changes back, so a thread
//! that finds the lock free also finds no holder. It is used only by the thread it is about, and so
//! needs no ordering. A signal handler that releases what it takes leaves it as it was.

use super::core::{Call, RwCore};
use super::holder::Holder;
use super::receipt::Receipt;
use super::table;
use crate::locks::counts::{Counts, MAX_HOLDS};
use crate::locks::policy::Policy;
use crate::sys::ThreadKey;

impl RwCore {
    /// The calling thread's holds.
    #[inline]
    pub(crate) fn own_holds(&self) -> Counts {
        self.holds_of(ThreadKey::current())
    }

    #[inline]
    pub(super) fn holds_of(&self, caller: ThreadKey) -> Counts {
        let in_lock = self.holder.own_records(caller);
        if in_lock > 0 {
            let counts = Counts::of(self.state());
            if counts.writes() > 0 {
                return counts;
            }
        }
        let phase = self.flags().phase();
        if phase.is_anonymous() {
            return Counts::NONE;
        }
        let reads = in_lock + self.records_in_table() + self.reads_in_slots(caller, phase);
        Counts::new(reads.min(MAX_HOLDS), 0)
    }

    #[inline]
    fn records_in_table(&self) -> u32 {
        self.id().map_or(0, table::count)
    }

    /// Records a read hold that was just added to `before`.
    #[inline]
    pub(super) fn record_read(&self, before: Counts, call: Call<'_>) -> Receipt {
        if before == Counts::NONE {
            self.holder.take(call.caller, 1);
            return Receipt::HOLDER;
        }
        match self.holder.own_records(call.caller) {
            0 => self.note_later_reader(),
            Holder::MAX_RECORDS => {}
            _ => {
                self.holder.add_record();
                return Receipt::HOLDER;
            }
        }
        if !(self.may_record_in_table() && table::add(self.id_or_draw(), || call.may_allocate())) {
            return Receipt::UNRECORDED;
        }
        if self.policy() == Policy::NonFair && !self.flags().phase().is_off() {
            self.hint_at_reader(before, call.caller);
        }
        Receipt::TABLE
    }

    /// Follows a grant to a reader that found another there.
    #[inline]
    pub(super) fn note_later_reader(&self) {
        if self.policy().is_non_fair() {
            self.holder.count_grant();
            self.note_collision();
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
        if ThreadKey::cached() == Some(reader) && self.records_in_table() == 0 {
            self.holder.set_hint(None);
        }
    }

    /// Makes `caller`, which has just begun to write and has no records, the holder of `reads` read
    /// holds too.
    #[inline]
    pub(super) fn record_writer(&self, caller: ThreadKey, reads: u32) {
        let in_lock = (reads + 1).min(Holder::MAX_RECORDS);
        self.holder.take(caller, in_lock);
        for _ in in_lock..=reads {
            table::add(self.id_or_draw(), || true);
        }
    }

    /// Erases one record of the holder, before its hold leaves the state.
    ///
    /// A writer's records in its table go first, so that it stays the holder. The state says whether
    /// it has any. The table could be wrong, and a record in the lock must never outlast its hold.
    pub(super) fn erase_from_holder(&self) {
        let has_spilled = || {
            let counts = Counts::of(self.state());
            counts.writes() > 0 && counts.reads() >= Holder::MAX_RECORDS
        };
        if self.holder.records() == Holder::MAX_RECORDS && has_spilled() {
            self.try_erase_from_table(1);
        } else {
            self.holder.erase_record();
        }
    }

    /// Erases up to `reads` records from the caller's table, and returns whether it had as many.
    #[inline]
    pub(super) fn try_erase_from_table(&self, reads: u32) -> bool {
        self.id().is_some_and(|id| table::remove(id, reads))
    }

    /// Erases the record of a hold that has no other.
    #[inline]
    pub(super) fn erase_one_from_table(&self) {
        if !self.try_erase_from_table(1) {
            self.note_stray_hold();
        }
        self.review_hint();
    }

    /// Follows the erasure of a record in the caller's table.
    #[inline]
    pub(super) fn review_hint(&self) {
        if let Some(reader) = self.holder.hint() {
            self.withdraw_hint(reader);
        }
    }

    /// The caller has no record of its hold. If another copy of the crate has, that will stay behind.
    #[cold]
    #[inline(never)]
    pub(super) fn note_stray_hold(&self) {
        self.id_or_draw().slots().distrust_records();
    }
}
