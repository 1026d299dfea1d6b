//! The figures of the waits that have ended.
//!
//! A wait ends while its thread holds the lock, so a collision there would slow everyone. Hence there are
//! several tables, each under its own mutex, and a thread keeps to one. Whoever needs both a table and the
//! list of waits takes the table first.

use std::cmp::Ordering;
use std::panic::Location;

use crossbeam_utils::CachePadded;

use super::clock::Nanos;
use crate::locks::{Access, Call};
use crate::sys::{Buffer, OsThread, PlainMutex, ProcessLocal, shim};

/// A model needs two, to see a report add them up.
pub(super) const TABLES: usize = shim::scaled(16, 2);

static ALL: ProcessLocal<[CachePadded<PlainMutex<Table>>; TABLES]> = ProcessLocal::new();

#[derive(Default)]
pub(super) struct Table {
    /// They are sorted by their calls. The program's text has only so many.
    pub(super) rows: Buffer<Row>,
    /// The time before this does not count.
    last_reset: Nanos,
}

/// What the waits of one call add up to.
pub(super) struct Row {
    pub(super) call: Call,
    pub(super) waits: u64,
    pub(super) total: Nanos,
    pub(super) longest: Nanos,
    /// How long it has waited behind the holds that were taken at each place.
    pub(super) behind: Buffer<(&'static Location<'static>, Nanos)>,
}

impl Row {
    fn add(&mut self, waits: u64, total: Nanos, longest: Nanos) {
        self.waits += waits;
        self.total = self.total.saturating_add(total);
        self.longest = self.longest.max(longest);
    }
}

impl Table {
    pub(super) fn index_of(thread: OsThread) -> usize {
        thread.index() % TABLES
    }

    /// Lends one table to `f`, which must not run the user's code.
    pub(super) fn with(index: usize, f: impl FnOnce(&mut Self)) {
        ALL.get()[index].with(f);
    }

    pub(super) fn with_own(f: impl FnOnce(&mut Self)) {
        Self::with(Self::index_of(OsThread::current()), f);
    }

    /// Adds all the figures of `other`, and takes its reset.
    pub(super) fn absorb(&mut self, other: &Self) {
        self.last_reset = other.last_reset;
        for row in other.rows.iter() {
            self.row(&row.call).add(row.waits, row.total, row.longest);
            for &(site, time) in row.behind.iter() {
                self.add_time_behind(&row.call, site, time);
            }
        }
    }

    /// The reset counts as later than `now`, and so than every wait that has begun.
    pub(super) fn reset(&mut self, now: Nanos) {
        (self.rows, self.last_reset) = (Buffer::new(), now + 1);
    }

    /// How much of the time from `start` to `end` counts.
    pub(super) fn span(&self, start: Nanos, end: Nanos) -> Nanos {
        end.saturating_sub(start.max(self.last_reset))
    }

    pub(super) fn add_wait(&mut self, call: &Call, start: Nanos, end: Nanos) {
        let time = self.span(start, end);
        // A wait from before the reset counts again only if the clock has run since.
        if start >= self.last_reset || time > 0 {
            self.row(call).add(1, time, time);
        }
    }

    /// Adds the `time` for which `call` has waited behind the holds from `site`.
    pub(super) fn add_time_behind(
        &mut self,
        call: &Call,
        site: &'static Location<'static>,
        time: Nanos,
    ) {
        let behind = &mut self.row(call).behind;
        match behind.iter_mut().find(|(known, _)| *known == site) {
            Some((_, sum)) => *sum = sum.saturating_add(time),
            None => behind.push((site, time)),
        }
    }

    fn row(&mut self, call: &Call) -> &mut Row {
        let found = self.rows.binary_search_by(|row| compare(&row.call, call));
        let index = found.unwrap_or_else(|index| {
            let row = Row {
                call: *call,
                waits: 0,
                total: 0,
                longest: 0,
                behind: Buffer::new(),
            };
            self.rows.insert(index, row);
            index
        });
        &mut self.rows[index]
    }
}

/// Two calls are equal if a report would show them alike. The compiler may give one call several addresses.
fn compare(one: &Call, other: &Call) -> Ordering {
    let key = |call: &Call| {
        let (at, mode) = (call.location, call.access.hold() as u8);
        let manner = (
            mode,
            call.access == Access::Upgrade,
            call.is_after_condition,
        );
        (at.line(), at.column(), manner, at.file())
    };
    let (one_type, other_type) = (one.lock_type, other.lock_type);
    (key(one).cmp(&key(other))).then_with(|| match one_type.address() == other_type.address() {
        true => Ordering::Equal,
        false => one_type.pieces().cmp(other_type.pieces()),
    })
}
