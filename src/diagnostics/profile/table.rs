//! The figures of the waits that have ended, and the mutex around them.
//!
//! Whoever needs both this mutex and that of the list of waits takes this one first.

use std::cmp::Ordering;
use std::panic::Location;

use super::clock::Nanos;
use crate::locks::{Access, Call};
use crate::sys::{Buffer, PlainMutex, ProcessLocal};

static TABLE: ProcessLocal<PlainMutex<Table>> = ProcessLocal::new();

#[derive(Clone, Default)]
pub(super) struct Table {
    /// They are sorted by their calls. The program's text has only so many.
    pub(super) rows: Buffer<Row>,
    /// The time before this does not count.
    last_reset: Nanos,
}

/// What the waits of one call add up to.
#[derive(Clone)]
pub(super) struct Row {
    pub(super) call: Call,
    pub(super) waits: u64,
    pub(super) total: Nanos,
    pub(super) longest: Nanos,
    /// How long it has waited behind the holds that were taken at each place.
    pub(super) behind: Buffer<(&'static Location<'static>, Nanos)>,
}

impl Table {
    /// Lends the process's table to `f`, which must not run the user's code.
    pub(super) fn with<T>(f: impl FnOnce(&mut Self) -> T) -> T {
        TABLE.get().with(f)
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
            let row = self.row(call);
            (row.waits, row.total) = (row.waits + 1, row.total.saturating_add(time));
            row.longest = row.longest.max(time);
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
