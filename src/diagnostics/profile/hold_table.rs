//! The figures of the holds that have ended. As with the waits, a thread keeps to one of several tables.

use std::cmp::Reverse;
use std::panic::Location;
use std::ptr;

use crossbeam_utils::CachePadded;

use super::clock::Nanos;
use super::hold_site::HoldSite;
use super::table::{TABLES, Table};
use crate::locks::LockType;
use crate::queue::Mode;
use crate::sys::{Buffer, Map, OsThread, PlainMutex, ProcessLocal, Text, mix};

/// The rows are found by their addresses, of which the compiler may give one call several.
static ALL: ProcessLocal<[CachePadded<PlainMutex<Map<HoldSite>>>; TABLES]> = ProcessLocal::new();

#[inline]
pub(crate) fn add(location: &'static Location<'static>, lock: LockType, mode: Mode, time: Nanos) {
    let site = ptr::from_ref(location).addr() as u64 | mode as u64;
    let key = mix(mix(0, site), lock.address() as u64);
    let new = || HoldSite {
        location,
        lock: Text::of(lock),
        mode,
        count: 0,
        total: 0,
        longest: 0,
    };
    let table = &ALL.get()[Table::index_of(OsThread::current())];
    table.with(|rows| rows.get_or_insert(key, new).add(1, time, time));
}

pub(super) fn reset() {
    (ALL.get().iter()).for_each(|table| drop(table.with(std::mem::take)));
}

/// One row for each call, with the longest total first.
pub(super) fn sites() -> Buffer<HoldSite> {
    let mut sites = Buffer::new();
    for table in ALL.get() {
        table.with(|rows| sites.extend(rows.values().cloned()));
    }
    sites.sort_by(|one, other| one.key().cmp(&other.key()));
    sites.dedup_by(|later, first| {
        let is_same = later.key() == first.key();
        if is_same {
            first.add(later.count, later.total, later.longest);
        }
        is_same
    });
    sites.sort_by_key(|site| (Reverse(site.total), site.location));
    sites
}

impl HoldSite {
    fn key(&self) -> (&Location<'_>, &str, u8) {
        (self.location, &self.lock, self.mode as u8)
    }

    #[inline]
    fn add(&mut self, count: u64, total: Nanos, longest: Nanos) {
        self.count += count;
        self.total = self.total.saturating_add(total);
        self.longest = self.longest.max(longest);
    }
}
