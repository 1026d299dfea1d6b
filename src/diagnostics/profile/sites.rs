//! The table of the calls that have waited.
//!
//! Nothing is ever taken out of it. It has a limit instead, past which calls share one entry.

use std::panic::Location;
use std::ptr;
use std::sync::atomic::Ordering::Relaxed;

use super::clock::{Moment, Nanos};
use super::tally::{Sum, Tally};
use super::tree::Tree;
use crate::diagnostics::deadlock::Goal;
use crate::sys::OsThread;
use crate::sys::shim::host::ForkEpoch;
use crate::sys::shim::{self, AtomicU64, AtomicUsize};

/// How many calls get an entry of their own. The docs state it.
const MAX_SITES: usize = shim::scaled(4096, 1);

/// How many pairs of a call and a holder get an entry of their own. The docs state it.
const MAX_HOLDERS: usize = 4 * MAX_SITES;

/// So many threads that were started in a row never share a tally.
const SHARDS: usize = shim::scaled(16, 1);

static SITES: Tree<Entry> = Tree::new();

/// A line of the program, and what it asks of which type of lock.
#[derive(Clone, Copy)]
pub(crate) struct Call {
    pub(crate) location: &'static Location<'static>,
    pub(crate) goal: Goal,
}

impl Call {
    /// Compares by address, which is quick. The compiler may give one call several addresses, so a
    /// report merges entries again by their text.
    fn identity(&self) -> impl PartialEq + use<> {
        let (goal, location) = (self.goal, ptr::from_ref(self.location));
        let lock = goal.lock_type.address();
        (location, lock, goal.access, goal.is_after_condition)
    }

    fn hash(&self) -> u64 {
        hash(self.location, self.goal.lock_type.address())
    }
}

/// Fibonacci hashing, with the well-mixed high bits brought down to where a tree begins.
fn hash(location: &Location<'_>, salt: usize) -> u64 {
    let key = ptr::from_ref(location).addr() as u64 ^ (salt as u64).rotate_left(16);
    key.wrapping_mul(0x9e37_79b9_7f4a_7c15).swap_bytes()
}

/// A limit on the size of a tree. Threads that race to add one value each use up a place.
struct Room(AtomicUsize);

impl Room {
    fn take(&self) -> Option<()> {
        let one_less = |left: usize| left.checked_sub(1);
        self.0
            .fetch_update(Relaxed, Relaxed, one_less)
            .ok()
            .map(drop)
    }
}

pub(super) struct Entry {
    /// `None` for the calls that came when the table was full.
    pub(super) call: Option<Call>,
    /// A forked child makes entries of its own, since its parent's waits never end there.
    process: ForkEpoch,
    tallies: [Tree<Tally>; SHARDS],
    holders: Tree<Holder>,
}

impl Entry {
    pub(super) fn of(call: Call) -> &'static Self {
        static ROOM: Room = Room(AtomicUsize::new(MAX_SITES));
        let find = |call: Option<Call>, make_room: &dyn Fn() -> Option<()>| {
            let identity = call.as_ref().map(Call::identity);
            let is_it = |entry: &Self| {
                entry.call.as_ref().map(Call::identity) == identity && !entry.process.has_ended()
            };
            let make = || make_room().map(|()| Self::new(call));
            SITES.find_or_add(call.as_ref().map_or(0, Call::hash), is_it, make)
        };
        (find(Some(call), &|| ROOM.take()).or_else(|| find(None, &|| Some(()))))
            .expect("there is always room for the rest")
    }

    fn new(call: Option<Call>) -> Self {
        Self {
            call,
            process: ForkEpoch::current(),
            tallies: [const { Tree::new() }; SHARDS],
            holders: Tree::new(),
        }
    }

    pub(super) fn for_each(mut visit: impl FnMut(&'static Self)) {
        SITES.for_each(&mut |entry| {
            if !entry.process.has_ended() {
                visit(entry);
            }
        });
    }

    /// Takes a free tally. One is added only when all on the thread's path are in use.
    #[cfg_attr(aqs_loom, allow(clippy::modulo_one, reason = "a model has one shard"))]
    pub(super) fn take_tally(&self) -> &'static Tally {
        let thread = OsThread::current().index();
        let (shard, path) = (thread % SHARDS, (thread / SHARDS) as u64);
        (self.tallies[shard].find_or_add(path, Tally::try_take, || Some(Tally::new())))
            .expect("a tally can always be made")
    }

    pub(super) fn sum(&self, now: Moment) -> Sum {
        let mut sum = Sum::default();
        for shard in &self.tallies {
            shard.for_each(&mut |tally| sum = sum.plus(tally.sum(now)));
        }
        sum
    }

    /// The entry for the holds that were taken at `location`, if there is room for it.
    pub(super) fn holder(&self, location: &'static Location<'static>) -> Option<&'static Holder> {
        static ROOM: Room = Room(AtomicUsize::new(MAX_HOLDERS));
        let is_it = |holder: &Holder| holder.location == location;
        let time = || AtomicU64::new(0);
        let make = || {
            ROOM.take().map(|()| Holder {
                location,
                time: time(),
            })
        };
        let path = u64::from(location.line()) | u64::from(location.column()) << u32::BITS;
        self.holders.find_or_add(path, is_it, make)
    }

    pub(super) fn for_each_holder(&self, mut visit: impl FnMut(&'static Holder)) {
        self.holders.for_each(&mut visit);
    }
}

/// How long one call has waited behind the holds that were taken at one place.
pub(super) struct Holder {
    pub(super) location: &'static Location<'static>,
    time: AtomicU64,
}

impl Holder {
    pub(super) fn time(&self) -> Nanos {
        self.time.load(Relaxed)
    }

    pub(super) fn charge(&self, time: Nanos) {
        self.time.fetch_add(time, Relaxed);
    }

    pub(super) fn clear(&self) {
        self.time.store(0, Relaxed);
    }
}
