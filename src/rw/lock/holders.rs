//! Who holds the lock, for a waiter that checks for a deadlock.
//!
//! A read that is released through another copy of the crate leaves its record behind. From then on
//! no reader of that lock is named, since a missed deadlock is better than a false one.

use super::RwCore;
use crate::deadlock::{Hold, Kind, Lock};
use crate::platform::ThreadKey;
use crate::rw::counts::Counts;
use crate::rw::id::LockId;
use crate::rw::table;

impl Lock for RwCore {
    fn kind(&self) -> Kind {
        Kind::ReadWrite
    }

    fn holders(&self, found: &mut dyn FnMut(ThreadKey, Hold)) {
        let trusts_reads = self.id.get().is_none_or(|id| id.slots().trusts_records());
        if let Some(holder) = self.holder.key() {
            match Counts::of(self.state()).writes() {
                0 if trusts_reads => found(holder, Hold::Shared),
                0 => {}
                _ => found(holder, Hold::Exclusive),
            }
        }
        if let Some(slots) = self
            .slots_during(self.bias.phase())
            .filter(|_| trusts_reads)
        {
            (slots.readers()).for_each(|reader| found(reader, Hold::Shared));
        }
    }

    fn number(&self) -> Option<u64> {
        self.id.get().map(LockId::number)
    }

    fn own_reads(&self, found: &mut dyn FnMut(u64)) {
        own_reads(found);
    }
}

/// Gives the number of each lock in the calling thread's table.
pub(crate) fn own_reads(found: &mut dyn FnMut(u64)) {
    table::for_each(|lock| {
        if lock.slots().trusts_records() {
            found(lock.number());
        }
    });
}
