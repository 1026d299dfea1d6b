//! The hold counters of a lock's later readers.
//!
//! A monitor has four counters, and so has each shard. They are a cache, indexed by the thread's id, in
//! front of a digital search tree: a thread that finds all four taken follows the bits of its hash to the
//! next four, and adds those if they are missing. So with *n* readers at once, a search takes about log *n*
//! steps. Nodes stay until the lock is dropped.
//!
//! A thread claims a vacant counter by a swap. From then on only that thread changes it. It may
//! have several counters on its path.

use std::iter;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crate::sys::pool::{OnceRef, Pool, Pooled};
use crate::sys::shim::{self, AtomicU16, AtomicU64};
use crate::sys::{Identity, Layer, OsThread};

const WIDTH: usize = shim::scaled(4, 1);
const VACANT: u64 = 0;

/// One node of the tree. The two halves of its counters are kept apart, which saves their padding.
pub(super) struct Counters {
    readers: [AtomicU64; WIDTH],
    holds: [AtomicU16; WIDTH],
    children: [OnceRef<Self>; 2],
}

#[derive(Clone, Copy)]
struct Counter<'a> {
    reader: &'a AtomicU64,
    holds: &'a AtomicU16,
}

impl Counter<'_> {
    /// How many holds it counts for `reader`.
    ///
    /// The count is zero just after a claim and just before the counter is vacated. A signal handler
    /// that interrupts its thread there so leaves the counter alone.
    #[inline]
    fn holds_of(self, reader: Identity) -> u16 {
        match self.reader.load(Relaxed) == reader.word() {
            true => self.holds.load(Relaxed),
            false => 0,
        }
    }

    #[inline]
    fn try_add(self, reader: Identity, holds: u16) -> bool {
        if self.holds_of(reader) > 0 {
            // This is one step, because a signal handler can leave one more hold here, if it releases
            // its thread's hold in a shard instead.
            self.holds.fetch_add(holds, Relaxed);
            return true;
        }
        // Acquire: pairs with the store in `set`, so that our count comes after the last reader's.
        let claim = || (self.reader).compare_exchange(VACANT, reader.word(), Acquire, Relaxed);
        let is_claimed = self.reader.load(Relaxed) == VACANT && claim().is_ok();
        if is_claimed {
            self.set(holds);
        }
        is_claimed
    }

    #[inline]
    fn set(self, holds: u16) {
        self.holds.store(holds, Relaxed);
        if holds == 0 {
            // Release: pairs with the swap in `try_add`.
            self.reader.store(VACANT, Release);
        }
    }
}

impl Counters {
    pub(super) fn new() -> Self {
        Self {
            readers: [const { AtomicU64::new(VACANT) }; WIDTH],
            holds: [const { AtomicU16::new(0) }; WIDTH],
            children: [const { OnceRef::new(0) }; 2],
        }
    }

    /// Counts more `holds` for the calling thread, which is `reader`.
    #[inline]
    pub(super) fn add(&self, reader: Identity, holds: u16) {
        let (mut node, mut turns) = (self, Turns::of(reader));
        while !node
            .counters_for(reader)
            .any(|it| it.try_add(reader, holds))
        {
            node = node.children[turns.next()].get_or_init(Self::new);
        }
    }

    /// Takes one hold off the calling thread's count, and returns whether there was one.
    #[inline]
    pub(super) fn remove(&self, reader: Identity) -> bool {
        let remove = |counter: Counter<'_>| {
            let rest = counter.holds_of(reader).checked_sub(1);
            rest.map(|rest| counter.set(rest)).is_some()
        };
        (self.path_of(reader)).any(|node| node.counters_for(reader).any(remove))
    }

    /// Takes all holds off the calling thread's count.
    pub(super) fn clear(&self, reader: Identity) {
        self.for_each_of(reader, |counter, _| counter.set(0));
    }

    /// The calling thread's count.
    pub(super) fn holds_of(&self, reader: Identity) -> u32 {
        let mut sum = 0;
        self.for_each_of(reader, |_, holds| sum += u32::from(holds));
        sum
    }

    /// Names the reader of each counter that is in use.
    pub(super) fn name_all(&self, found: &mut dyn FnMut(OsThread)) {
        for word in &self.readers {
            OsThread::from_word(word.load(Relaxed) as u32).map(&mut *found);
        }
        for child in self.children.iter().filter_map(OnceRef::get) {
            child.name_all(found);
        }
    }

    fn for_each_of(&self, reader: Identity, mut visit: impl FnMut(Counter<'_>, u16)) {
        for node in self.path_of(reader) {
            for counter in node.counters_for(reader) {
                match counter.holds_of(reader) {
                    0 => {}
                    holds => visit(counter, holds),
                }
            }
        }
    }

    /// This node's counters, with the first choice of `reader` first.
    #[inline]
    #[cfg_attr(aqs_loom, allow(clippy::modulo_one, reason = "a model's node has one"))]
    fn counters_for(&self, reader: Identity) -> impl Iterator<Item = Counter<'_>> {
        let first = reader.thread().index();
        (first..first + WIDTH).map(|index| Counter {
            reader: &self.readers[index % WIDTH],
            holds: &self.holds[index % WIDTH],
        })
    }

    #[inline]
    fn path_of(&self, reader: Identity) -> impl Iterator<Item = &Self> {
        let mut turns = Turns::of(reader);
        iter::successors(Some(self), move |node| node.children[turns.next()].get())
    }
}

impl Pooled for Counters {
    const LINKS: Layer = Layer::Queue;

    fn pool() -> &'static Pool<Self> {
        static POOL: Pool<Counters> = Pool::new();
        &POOL
    }
}

/// The turns that a reader takes on its way down the tree.
struct Turns(u64);

impl Turns {
    /// Fibonacci hashing, whose high bits spread ids that were given out in a row.
    #[inline]
    fn of(reader: Identity) -> Self {
        Self(reader.word().wrapping_mul(0x9e37_79b9_7f4a_7c15))
    }

    #[inline]
    fn next(&mut self) -> usize {
        self.0 = self.0.rotate_left(1);
        (self.0 & 1) as usize
    }
}
