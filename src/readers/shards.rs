//! The shards of a lock on which threads keep colliding: a cache line for each thread, in which it
//! publishes a read hold and counts its grants.
//!
//! A thread's index picks one of the eight shards of a *row*. All threads begin in the first row. One
//! that finds its shard taken adds the row that the next three bits of its index pick, and
//! uses that from then on. So the shards follow the threads that read at once, up to 72, and nothing
//! needs to know the number of cores. Rows stay until the lock is dropped.

use std::iter;
use std::sync::atomic::Ordering::{Relaxed, Release, SeqCst};

use crossbeam_utils::CachePadded;

use super::counters::Counters;
use crate::sys::pool::{OnceRef, Pool, Pooled};
use crate::sys::shim::{self, AtomicU32, Instant, PlainU32, PlainU64};
use crate::sys::{Layer, OsThread};

const ROW: usize = shim::scaled(8, 2);
const MORE_ROWS: usize = shim::scaled(8, 2);
const VACANT: u32 = 0;

pub(crate) struct Shard {
    /// The thread that has a read hold here, or is about to check whether it may.
    reader: AtomicU32,
    /// Threads that share the shard can lose each other's counts. Only heuristics read them.
    grants: PlainU32,
    sharded_writes: PlainU32,
    /// For the holds that its threads have in the state.
    pub(super) counters: Counters,
}

impl Shard {
    /// Publishes a hold of `caller`, if the shard is vacant.
    #[inline(always)]
    pub(crate) fn occupy(&self, caller: OsThread) -> bool {
        // SeqCst: pairs with the load in `reader`. See invariant 2 of `sharding`.
        (self
            .reader
            .compare_exchange(VACANT, caller.word(), SeqCst, Relaxed))
        .is_ok()
    }

    /// Takes away a hold that nobody else can take.
    #[inline(always)]
    pub(crate) fn vacate(&self) {
        // Release: pairs with the load in `reader`, also through the next swap in `occupy`.
        self.reader.store(VACANT, Release);
    }

    /// Takes away a hold of `reader`, and returns whether there was one.
    #[inline(always)]
    pub(crate) fn try_vacate(&self, reader: OsThread) -> bool {
        // Release: as in `vacate`.
        (self
            .reader
            .compare_exchange(reader.word(), VACANT, Release, Relaxed))
        .is_ok()
    }

    #[inline(always)]
    pub(crate) fn reader(&self) -> Option<OsThread> {
        // SeqCst: pairs with the swap in `occupy`, and acquires from whatever vacated the shard.
        OsThread::from_word(self.reader.load(SeqCst))
    }

    /// Returns the new count, which wraps around.
    #[inline(always)]
    pub(crate) fn count_grant(&self) -> u32 {
        count(&self.grants)
    }

    #[inline]
    pub(crate) fn count_sharded_write(&self) {
        count(&self.sharded_writes);
    }

    #[inline]
    pub(crate) fn sharded_writes(&self) -> u32 {
        self.sharded_writes.load(Relaxed)
    }
}

#[inline(always)]
fn count(counter: &PlainU32) -> u32 {
    let count = counter.load(Relaxed).wrapping_add(1);
    counter.store(count, Relaxed);
    count
}

struct Row([CachePadded<Shard>; ROW]);

impl Row {
    fn new() -> Self {
        Self(std::array::from_fn(|_| {
            CachePadded::new(Shard {
                reader: AtomicU32::new(VACANT),
                grants: PlainU32::new(0),
                sharded_writes: PlainU32::new(0),
                counters: Counters::new(),
            })
        }))
    }

    #[inline(always)]
    fn shard_of(&self, thread: OsThread) -> &Shard {
        &self.0[thread.index() % ROW]
    }
}

/// What the lock's `heat` module remembers.
pub(crate) struct History {
    /// Threads of other copies of the crate read the times too, so they cannot count from a static.
    pub(crate) created: Instant,
    /// When a thread last saw a burst of collisions, in nanoseconds.
    pub(crate) last_burst: PlainU64,
    /// The shards' two sums, as they were at the last review of the sharding.
    pub(crate) reviewed_grants: PlainU32,
    pub(crate) reviewed_writes: PlainU32,
    /// A review that ends the sharding adds one, and any other takes one off.
    pub(crate) failures: PlainU32,
    /// So many heatings pass before the sharding is tried again.
    pub(crate) heatings_to_skip: PlainU32,
}

pub(crate) struct Shards {
    first: Row,
    more: [OnceRef<Row>; MORE_ROWS],
    pub(crate) history: CachePadded<History>,
}

impl Shards {
    pub(super) fn new() -> Self {
        Self {
            first: Row::new(),
            more: [const { OnceRef::new(0) }; MORE_ROWS],
            history: CachePadded::new(History {
                created: shim::now(),
                last_burst: PlainU64::new(0),
                reviewed_grants: PlainU32::new(0),
                reviewed_writes: PlainU32::new(0),
                failures: PlainU32::new(0),
                heatings_to_skip: PlainU32::new(0),
            }),
        }
    }

    #[inline(always)]
    fn own_row(&self, thread: OsThread) -> &OnceRef<Row> {
        &self.more[thread.index() / ROW % MORE_ROWS]
    }

    /// The shard that `thread` uses now.
    #[inline(always)]
    pub(crate) fn shard_of(&self, thread: OsThread) -> &Shard {
        (self.own_row(thread).get().unwrap_or(&self.first)).shard_of(thread)
    }

    /// A shard in which `thread` could read. If its own is taken, the thread moves out of the first row,
    /// which stays its second choice.
    #[inline]
    pub(crate) fn vacant_for(&self, thread: OsThread) -> Option<&Shard> {
        let own = self.shard_of(thread);
        match own.reader() {
            None => Some(own),
            Some(_) => self.move_out(thread),
        }
    }

    #[cold]
    fn move_out(&self, thread: OsThread) -> Option<&Shard> {
        self.own_row(thread).get_or_init(Row::new);
        self.used_by(thread).find(|shard| shard.reader().is_none())
    }

    /// The shard that `thread` uses, and then its one in the first row if it has moved.
    #[inline]
    pub(super) fn used_by(&self, thread: OsThread) -> impl Iterator<Item = &Shard> {
        let rows = self.own_row(thread).get().into_iter().chain([&self.first]);
        rows.map(move |row| row.shard_of(thread))
    }

    /// The shards in which `thread` has a hold.
    #[inline]
    pub(crate) fn held_by(&self, thread: OsThread) -> impl Iterator<Item = &Shard> {
        (self.used_by(thread)).filter(move |shard| shard.reader() == Some(thread))
    }

    #[inline]
    pub(super) fn all(&self) -> impl Iterator<Item = &Shard> {
        let rows = iter::successors(Some((&self.first, 0)), |&(_, next)| self.row_from(next));
        rows.flat_map(|(row, _)| row.0.iter().map(|shard| &**shard))
    }

    /// The first of the further rows from `start` on, and the index after it.
    #[inline(never)]
    fn row_from(&self, start: usize) -> Option<(&Row, usize)> {
        // A reader adds its row before it publishes there, so this misses no hold that a load would see.
        (start..MORE_ROWS).find_map(|index| Some((self.more[index].get_in_order()?, index + 1)))
    }

    /// Shows `accept` each shard that has a hold, until it accepts one.
    #[inline]
    pub(crate) fn find_held<'a>(
        &'a self,
        mut accept: impl FnMut(&'a Shard, OsThread) -> bool,
    ) -> Option<&'a Shard> {
        (self.all()).find(|shard| shard.reader().is_some_and(|reader| accept(shard, reader)))
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.find_held(|_, _| true).is_none()
    }

    pub(crate) fn holds(&self) -> u32 {
        self.sum(|shard| shard.reader().is_some().into())
    }

    pub(crate) fn grants(&self) -> u32 {
        self.sum(|shard| shard.grants.load(Relaxed))
    }

    pub(crate) fn sharded_writes(&self) -> u32 {
        self.sum(Shard::sharded_writes)
    }

    fn sum(&self, count: impl Fn(&Shard) -> u32) -> u32 {
        (self.all()).fold(0, |sum, shard| sum.wrapping_add(count(shard)))
    }
}

impl Pooled for Row {
    const LINKS: Layer = Layer::Queue;

    fn pool() -> &'static Pool<Self> {
        static POOL: Pool<Row> = Pool::new();
        &POOL
    }
}

impl Pooled for Shards {
    const LINKS: Layer = Layer::Queue;

    fn pool() -> &'static Pool<Self> {
        static POOL: Pool<Shards> = Pool::new();
        &POOL
    }
}
