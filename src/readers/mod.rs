//! What a monitor keeps for the readers of a read-write lock. The lock has the protocols that use it.

mod counters;
mod shards;

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use counters::Counters;
pub(crate) use shards::{Shard, Shards};

use crate::sys::pool::OnceRef;
use crate::sys::shim::AtomicBool;
use crate::sys::{Identity, OsThread};

/// The counters come first, and the link to the shards last. So the cache line that a later reader
/// writes is not the one that every sharded read loads.
#[repr(C)]
pub(crate) struct Readers {
    /// These serve until the lock has shards, each of which has counters on its own cache line.
    counters: Counters,
    /// A reader waits to upgrade.
    is_upgrading: AtomicBool,
    /// A thread has released a read that it had no record of, so some other record is one too many.
    is_anonymous: AtomicBool,
    shards: OnceRef<Shards>,
}

impl Readers {
    pub(crate) fn new() -> Self {
        Self {
            counters: Counters::new(),
            is_upgrading: AtomicBool::new(false),
            is_anonymous: AtomicBool::new(false),
            shards: OnceRef::new(0),
        }
    }

    #[inline(always)]
    pub(crate) fn shards(&self) -> Option<&Shards> {
        self.shards.get()
    }

    pub(crate) fn shards_or_new(&self) -> &Shards {
        self.shards.get_or_init(Shards::new)
    }

    pub(crate) fn is_upgrading(&self) -> bool {
        self.is_upgrading.load(Relaxed)
    }

    /// Makes the caller the one reader that waits to upgrade, and returns whether it could.
    pub(crate) fn begin_upgrade(&self) -> bool {
        // Relaxed: asking for a call publishes this to the other readers.
        !self.is_upgrading.swap(true, Relaxed)
    }

    pub(crate) fn end_upgrade(&self) {
        self.is_upgrading.store(false, Relaxed);
    }

    /// If so, the caller also sees what came before [`make_anonymous`](Self::make_anonymous).
    #[inline]
    pub(crate) fn is_anonymous(&self) -> bool {
        // Acquire: pairs with the swap in `make_anonymous`.
        self.is_anonymous.load(Acquire)
    }

    /// Returns whether the caller is the first to do so.
    pub(crate) fn make_anonymous(&self) -> bool {
        // Release: pairs with the load in `is_anonymous`.
        !self.is_anonymous.swap(true, Release)
    }

    /// Records `holds` that the state already counts, for the calling thread, which is `reader`.
    #[inline]
    pub(crate) fn count(&self, reader: Identity, holds: u16) {
        let in_shard = self
            .shards()
            .map(|it| &it.shard_of(reader.thread()).counters);
        in_shard.unwrap_or(&self.counters).add(reader, holds);
    }

    /// Takes one hold off the calling thread's count, and returns whether there was one.
    #[inline]
    pub(crate) fn uncount(&self, reader: Identity) -> bool {
        self.counters_of(reader).any(|it| it.remove(reader))
    }

    pub(crate) fn uncount_all(&self, reader: Identity) {
        self.counters_of(reader).for_each(|it| it.clear(reader));
    }

    /// Wherever `reader` may have a counter, with the place that it uses now first.
    #[inline]
    fn counters_of(&self, reader: Identity) -> impl Iterator<Item = &Counters> {
        let shards = self
            .shards()
            .into_iter()
            .flat_map(move |it| it.used_by(reader.thread()));
        shards.map(|shard| &shard.counters).chain([&self.counters])
    }

    /// The holds that the calling thread, which is `reader`, has in counters and in shards.
    pub(crate) fn holds_of(&self, reader: Identity) -> u32 {
        let in_shards = |shards: &Shards| shards.held_by(reader.thread()).count() as u32;
        let counted = self.counters_of(reader).map(|it| it.holds_of(reader));
        counted.sum::<u32>() + self.shards().map_or(0, in_shards)
    }

    /// Names the thread of each counter and each shard that is in use.
    pub(crate) fn name_all(&self, found: &mut dyn FnMut(OsThread)) {
        self.counters.name_all(found);
        for shard in self.shards().into_iter().flat_map(Shards::all) {
            shard.reader().map(&mut *found);
            shard.counters.name_all(found);
        }
    }
}
