//! Whose the holds are: for the caller itself, for `status()` and for the deadlock check.

use super::core::RwCore;
use super::holder::Holder;
use crate::locks::access::{Access, Hold};
use crate::locks::counts::{Counts, MAX_HOLDS};
use crate::locks::flags::SHARDED;
use crate::locks::policy::Policy;
use crate::locks::probe::{Kind, Lock, Probe};
use crate::locks::status::Status;
use crate::queue::Request;
use crate::readers::Readers;
use crate::sys::OsThread;

impl<H: Holder> RwCore<H> {
    /// The calling thread's holds.
    #[inline]
    pub(crate) fn own_holds(&self) -> Counts {
        let caller = H::caller();
        let in_lock = self.holder().records_of(caller);
        if in_lock > 0 && self.has_writer() {
            return self.writers_holds();
        }
        let reads = match self.readers() {
            None => in_lock,
            Some(readers) if readers.is_anonymous() => 0,
            Some(readers) => in_lock + readers.holds_of(caller),
        };
        Counts::new(reads.min(MAX_HOLDS), 0)
    }

    fn is_anonymous(&self) -> bool {
        self.readers().is_some_and(Readers::is_anonymous)
    }

    /// Names the readers, some perhaps more than once. An anonymous lock names none.
    fn name_readers(&self, found: &mut dyn FnMut(OsThread)) {
        if !self.is_anonymous() {
            self.holder().get().map(&mut *found);
            self.readers().inspect(|readers| readers.name_all(found));
        }
    }

    #[inline]
    pub(crate) fn is_locked(&self) -> bool {
        match Counts::of(self.state()) {
            Counts::NONE => false,
            // It could be the reserve.
            Counts::READ if self.shards().is_some() => self.counts() != Counts::NONE,
            _ => true,
        }
    }

    pub(crate) fn status(&self) -> Status {
        self.status_listing(|_| true)
    }

    /// The status, with only the waiters that `is_listed` accepts.
    pub(crate) fn status_listing(&self, is_listed: impl Fn(Request) -> bool) -> Status {
        let waiters = self.queue().waiters(is_listed);
        let holder = || self.holder().get().or_else(|| self.sole_sharded_reader());
        let (first_seen, all, own) = (holder(), self.counts(), self.own_holds());
        let is_known = holder() == first_seen && (all.writes() > 0 || !self.is_anonymous());
        Status {
            policy: self.policy(),
            all: Counts::new(all.reads().max(own.reads()), all.writes()),
            own,
            holder: first_seen.filter(|_| is_known),
            waiters,
        }
    }

    /// Under the default policy, the only reader of a sharded lock. Without shards it would be the holder.
    fn sole_sharded_reader(&self) -> Option<OsThread> {
        let (mut first, mut is_alone) = (None, true);
        if self.flags().has(SHARDED) && self.policy() == Policy::NonFair {
            self.name_readers(&mut |reader| is_alone &= *first.get_or_insert(reader) == reader);
        }
        first.filter(|_| is_alone)
    }
}

impl<H: Holder> Lock for RwCore<H> {
    fn kind(&self) -> Kind {
        Kind::ReadWrite
    }

    fn blocks_caller(&self, access: Access) -> bool {
        let own = self.own_holds();
        match access {
            Access::Write => own != Counts::NONE,
            Access::Upgrade => own.reads() > 1 || own.writes() > 0,
            _ => own.writes() > 0,
        }
    }

    fn callers_hold(&self) -> Option<Hold> {
        match self.own_holds() {
            Counts::NONE => None,
            own if own.writes() > 0 => Some(Hold::Exclusive),
            _ => Some(Hold::Shared),
        }
    }

    fn probe(&self) -> &Probe {
        &self.probe
    }

    fn blockers(&self, access: Access, found: &mut dyn FnMut(OsThread, Hold)) {
        // Every write replaces the holder's record, so a writer is known even where readers are not.
        if self.has_writer() {
            self.holder()
                .get()
                .inspect(|&it| found(it, Hold::Exclusive));
        } else if access.conflicts_with(Hold::Shared) {
            self.name_readers(&mut |reader| found(reader, Hold::Shared));
        }
    }
}
