//! The records of one moment, sorted so that a waiter's blockers are quick to find.

use std::ops::Range;

use super::record::{Reason, Record, View};
use super::registry;
use super::view::{Doubt, is_lasting};
use crate::sys::pool::Ref;
use crate::sys::{Buffer, ThreadKey};

pub(super) struct Snapshot {
    /// In the order of their threads.
    pub(super) records: Buffer<Ref<Record>>,
    /// In the order of their locks.
    pub(super) reads: Buffer<Read>,
}

/// A read that a waiter has recorded itself.
#[derive(Clone, Copy)]
pub(super) struct Read {
    lock: u64,
    /// An index into the records.
    pub(super) reader: usize,
}

impl Snapshot {
    /// Takes the records that `is_wanted` accepts.
    pub(super) fn take(is_wanted: impl Fn(&Record) -> bool) -> Self {
        let mut records = Buffer::new();
        registry::all(|record| {
            if is_wanted(&record) {
                records.push(record);
            }
        });
        records.sort_by_key(|record| record.call.thread.word());
        let mut reads = Buffer::new();
        for (reader, record) in records.iter().enumerate() {
            (record.reads.iter()).for_each(|&lock| reads.push(Read { lock, reader }));
        }
        reads.sort_by_key(|read| (read.lock, read.reader));
        Self { records, reads }
    }

    pub(super) fn index_of(&self, thread: ThreadKey) -> Option<usize> {
        let word = |record: &Ref<Record>| record.call.thread.word();
        self.records.binary_search_by_key(&thread.word(), word).ok()
    }

    /// Which of the reads are in the way of the waiter that has `view`. One may be its own.
    pub(super) fn reads_in(&self, view: &View) -> Range<usize> {
        view.readers.map_or(0..0, |lock| {
            let start = self.reads.partition_point(|read| read.lock < lock);
            start..self.reads.partition_point(|read| read.lock <= lock)
        })
    }

    /// The records of the threads that `waiter` has seen in its way, as far as they stay there.
    pub(super) fn sighted_by(
        &self,
        waiter: &Record,
        view: &View,
    ) -> impl Iterator<Item = (usize, Reason, Option<Doubt>)> {
        view.sightings.iter().filter_map(move |sighting| {
            let index = self.index_of(sighting.thread)?;
            let blocker = &self.records[index];
            // A handler can queue behind its own thread's call, which is sure to stay.
            let doubt = (sighting.doubt(blocker)).filter(|_| sighting.thread != waiter.call.thread);
            is_lasting(sighting.reason, waiter, blocker).then_some((index, sighting.reason, doubt))
        })
    }
}
