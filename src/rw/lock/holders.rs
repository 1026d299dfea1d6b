//! Who holds the lock, for a waiter that checks for a deadlock.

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
        if let Some(holder) = self.holder.key() {
            match Counts::of(self.state()).writes() {
                0 => found(holder, Hold::Shared),
                _ => found(holder, Hold::Exclusive),
            }
        }
        if let Some(slots) = self.slots_during(self.bias.phase()) {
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
    table::for_each(|lock| found(lock.number()));
}
