//! Releasing a read hold without a receipt, as the raw and the reentrant locks do.
//!
//! Read holds are interchangeable, so a release has only to take away one of them. It looks for a hold
//! that names its thread: in a shard, in the holder's word, and then in the counters.
//!
//! A thread that finds none is a *stranger*, to which a guard was handed over. It makes the lock
//! *anonymous*, for good: the gate stays closed, and no record of a read is believed, since some thread
//! now has one too many.
//!
//! # Invariants
//!
//! 1. A hold leaves a shard by a compare-and-swap, so only one release takes it. Its rival could be a
//!    stranger, or a signal handler on the same thread.
//! 2. A stranger takes a hold from the state only when the shards have none. Until then, each record
//!    stands for a hold in the state. So no release takes the reserve.

use super::core::RwCore;
use super::holder::{Holder, MAX_RECORDS};
use crate::locks::flags::{Flags, SHARDED};
use crate::locks::probe::{Hooks, Probe, Unlock};
use crate::readers::Shards;
use crate::synchronizer::NotHeld;
use crate::sys::{Identity, cold_path};

impl<H: Holder> RwCore<H> {
    /// Releases a read hold, which the caller has.
    #[inline(always)]
    pub(crate) fn release_any_read(&self) {
        self.probe.releasing(Unlock::OneRead);
        self.release_untracked_read();
        Probe::released();
    }

    /// The same for a hold that the diagnostics were not told of. This has the two usual cases.
    #[inline(always)]
    pub(crate) fn release_untracked_read(&self) {
        if let Some(caller) = H::cached_caller() {
            let word = self.queue().word();
            if !H::IS_REENTRANT && Flags(word.tag()).has(SHARDED) {
                let shards = word.target().and_then(|monitor| monitor.readers.shards());
                if shards.is_some_and(|it| it.shard_of(caller.thread()).try_vacate(caller.thread()))
                {
                    return self.after_leaving_shard();
                }
            } else {
                let records = self.holder().records_of(caller);
                if matches!(records, 1..MAX_RECORDS) && !(H::IS_REENTRANT && self.has_writer()) {
                    self.holder().set(caller, records - 1);
                    return self.subtract_read();
                }
            }
        }
        cold_path();
        self.find_and_release_read();
    }

    #[inline(never)]
    pub(super) fn find_and_release_read(&self) {
        let (caller, shards) = (H::caller(), self.shards());
        let mut own_shards = shards.iter().flat_map(|it| it.held_by(caller.thread()));
        if own_shards.any(|shard| shard.try_vacate(caller.thread())) {
            self.after_leaving_shard();
        } else if (H::IS_REENTRANT && self.has_writer()) || self.try_erase_record(caller) {
            self.subtract_read();
        } else {
            self.release_as_stranger();
        }
    }

    /// The counters go first. A signal handler that has used one so leaves the holder's word alone, which
    /// its thread may be changing.
    fn try_erase_record(&self, caller: Identity) -> bool {
        if self.try_erase_counted(caller) {
            return true;
        }
        let records = self.holder().records_of(caller);
        if records > 0 {
            self.holder().set(caller, records - 1);
        }
        records > 0
    }

    #[cold]
    fn release_as_stranger(&self) {
        self.make_anonymous();
        // The gate is closed, so a scan that finds no hold has missed none.
        let take = |shards: &Shards| {
            shards
                .find_held(|it, reader| it.try_vacate(reader))
                .is_some()
        };
        match self.shards().is_some_and(take) {
            true => self.after_leaving_shard(),
            false => self.subtract_read(),
        }
    }

    /// The first thread to come here leaves the gate closed.
    #[cold]
    pub(super) fn make_anonymous(&self) {
        let readers = &self.queue().inflate().readers;
        if !readers.is_anonymous() {
            self.close_gate(0);
            if !readers.make_anonymous() {
                self.open_gate(0, false);
            }
        }
    }

    /// Releases a read hold, if the records say that the caller has one.
    #[inline]
    pub(crate) fn unlock_read(&self) -> Result<(), NotHeld> {
        let is_first_reader = self.holder().records_of(H::caller()) > 0 && !self.has_writer();
        (is_first_reader || self.own_holds().reads() > 0)
            .then(|| self.release_any_read())
            .ok_or(NotHeld)
    }
}
