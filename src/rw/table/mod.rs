//! A thread's read holds on the locks of which it is not the holder.
//!
//! The last-used counter is cached in front of a hash table with linear probing. The table has no
//! destructor, so it stays usable inside the destructors of other thread-locals; it gives its
//! memory back whenever it empties instead.

mod spill;

use std::cell::Cell;

use spill::Spill;

use super::id::LockId;
use crate::platform::shim;

/// Buckets kept in the thread-local itself. A power of two.
const INLINE: usize = 16;

shim::thread_local! {
    static TABLE: Table = const {
        Table {
            cached: Cell::new(Counter::VACANT),
            len: Cell::new(0),
            inline: [const { Cell::new(Counter::VACANT) }; INLINE],
            spill: Spill::new(),
        }
    };
}

/// The caller's read holds on `lock`.
#[inline]
pub(super) fn count(lock: LockId) -> u32 {
    TABLE.with(|table| match table.cached.get() {
        cached if cached.lock == Some(lock) => cached.holds,
        _ if table.len.get() == 0 => 0,
        _ => table.look_up(lock),
    })
}

#[inline]
pub(super) fn add(lock: LockId) {
    TABLE.with(|table| table.update(lock, |holds| holds + 1));
}

/// Removes up to `holds` of the caller's read holds on `lock`.
#[inline]
pub(super) fn remove(lock: LockId, holds: u32) {
    TABLE.with(|table| table.update(lock, |held| held.saturating_sub(holds)));
}

#[derive(Clone, Copy)]
struct Counter {
    lock: Option<LockId>,
    holds: u32,
}

impl Counter {
    const VACANT: Self = Self {
        lock: None,
        holds: 0,
    };
}

struct Table {
    /// The last-used counter, which is then not among the buckets. Only this one may be zero.
    cached: Cell<Counter>,
    /// How many buckets are in use: at most half.
    len: Cell<usize>,
    inline: [Cell<Counter>; INLINE],
    /// The buckets, once they have outgrown `inline`.
    spill: Spill<Cell<Counter>>,
}

impl Table {
    #[inline]
    fn update(&self, lock: LockId, change: impl FnOnce(u32) -> u32) {
        if self.cached.get().lock != Some(lock) {
            self.cache(lock);
        }
        self.cached.update(|cached| Counter {
            holds: change(cached.holds),
            ..cached
        });
    }

    #[inline(never)]
    fn look_up(&self, lock: LockId) -> u32 {
        self.with_buckets(|buckets| buckets.find(lock).get().holds)
    }

    /// Swaps the cached counter for that of `lock`.
    #[inline(never)]
    fn cache(&self, lock: LockId) {
        let holds = self.take(lock);
        let lock = Some(lock);
        let evicted = self.cached.replace(Counter { lock, holds });
        if evicted.holds > 0 {
            self.insert(evicted);
        }
    }

    fn take(&self, lock: LockId) -> u32 {
        if self.len.get() == 0 {
            return 0;
        }
        let holds = self.with_buckets(|buckets| buckets.take(lock));
        self.len.update(|len| len - usize::from(holds > 0));
        if self.len.get() == 0 {
            self.spill.free();
        }
        holds
    }

    fn insert(&self, counter: Counter) {
        self.len.update(|len| len + 1);
        let capacity = self.with_buckets(|buckets| buckets.0.len());
        if 2 * self.len.get() > capacity {
            let vacant = || Cell::new(Counter::VACANT);
            self.spill.regrow(4 * capacity, vacant, |old, new| {
                for bucket in old.unwrap_or(&self.inline) {
                    Buckets(new).put(bucket.replace(Counter::VACANT));
                }
            });
        }
        self.with_buckets(|buckets| buckets.put(counter));
    }

    fn with_buckets<T>(&self, f: impl FnOnce(Buckets<'_>) -> T) -> T {
        self.spill
            .with(|spilled| f(Buckets(spilled.unwrap_or(&self.inline))))
    }
}

/// A power of two of buckets, at least one of them vacant.
#[derive(Clone, Copy)]
struct Buckets<'a>(&'a [Cell<Counter>]);

impl<'a> Buckets<'a> {
    /// Fibonacci hashing, which spreads ids that were drawn in a row or at a stride.
    fn home(self, lock: LockId) -> usize {
        let hash = lock.number().wrapping_mul(0x9e37_79b9_7f4a_7c15);
        (hash >> (u64::BITS - self.0.len().ilog2())) as usize
    }

    fn wrap(self, index: usize) -> usize {
        index & (self.0.len() - 1)
    }

    /// Where the counter of `lock` is, or else where it belongs.
    fn position(self, lock: LockId) -> usize {
        let mut index = self.home(lock);
        while self.0[index].get().lock.is_some_and(|other| other != lock) {
            index = self.wrap(index + 1);
        }
        index
    }

    fn find(self, lock: LockId) -> &'a Cell<Counter> {
        &self.0[self.position(lock)]
    }

    fn put(self, counter: Counter) {
        if let Some(lock) = counter.lock {
            self.find(lock).set(counter);
        }
    }

    /// Removes the counter of `lock`, and closes the gap so that no tombstone is left.
    fn take(self, lock: LockId) -> u32 {
        let mut gap = self.position(lock);
        let taken = self.0[gap].replace(Counter::VACANT);
        let mut index = self.wrap(gap + 1);
        while let (Some(_), Some(other)) = (taken.lock, self.0[index].get().lock) {
            let distance_from = |start: usize| self.wrap(index.wrapping_sub(start));
            if distance_from(self.home(other)) >= distance_from(gap) {
                self.0[gap].swap(&self.0[index]);
                gap = index;
            }
            index = self.wrap(index + 1);
        }
        taken.holds
    }
}
