//! A thread's read holds on the locks that do not record it themselves.
//!
//! The last-used counter is cached in front of a hash table. The table has no destructor, so it
//! stays usable inside the destructors of other thread-locals; it gives its memory back as it
//! empties instead.
//!
//! A signal handler that interrupts a use of the table finds it empty, and can record nothing. One
//! that releases only what it took never makes it shrink, since the table ends as it began.

mod buckets;
mod spill;

use std::mem;

use buckets::{Buckets, Counter};
use spill::Spill;

use super::id::LockId;
use crate::sys::SignalCell;
use crate::sys::shim::host;

/// Buckets kept in the thread-local itself. A power of two.
const INLINE: usize = 16;

/// The table grows when it is half full, and shrinks at this many buckets to a counter.
const SPARSE: usize = 32;

host::lasting_local! {
    static TABLE: SignalCell<Table> = const {
        SignalCell::new(Table {
            cached: Counter::VACANT,
            len: 0,
            inline: [Counter::VACANT; INLINE],
            spill: None,
        })
    };
}

#[inline]
fn with_table<T>(f: impl FnOnce(&mut Table) -> T) -> Option<T> {
    TABLE.with(|table| table.try_with(f))
}

/// The caller's read holds on `lock`.
#[inline]
pub(super) fn count(lock: LockId) -> u32 {
    let holds = with_table(|table| match table.cached {
        cached if cached.lock == Some(lock) => cached.holds,
        _ if table.len == 0 => 0,
        _ => table.buckets().holds(lock),
    });
    holds.unwrap_or(0)
}

/// About how many locks the caller has recorded holds on.
pub(super) fn len() -> usize {
    with_table(|table| table.len).unwrap_or(0)
}

/// If the cached counter is that of `lock` or the table is empty, runs `acquire` and records the hold
/// that it gets.
#[inline]
pub(super) fn add_if_cached(lock: LockId, acquire: impl FnOnce() -> bool) -> bool {
    let added = with_table(|table| {
        if table.cached.holds == 0 && table.len == 0 {
            table.cached.lock = Some(lock);
        }
        let is_granted = table.cached.lock == Some(lock) && acquire();
        // It wraps only if other threads release these holds, and then nobody believes it.
        table.cached.holds = table.cached.holds.wrapping_add(u32::from(is_granted));
        is_granted
    });
    added == Some(true)
}

/// Records a read hold on `lock`, and returns whether it could. It asks before it allocates.
#[inline]
pub(super) fn add(lock: LockId, may_allocate: impl FnOnce() -> bool) -> bool {
    let added = with_table(|table| {
        if table.cached.lock != Some(lock) {
            if table.len >= INLINE / 2 && !table.make_room(may_allocate) {
                return false;
            }
            table.cache(lock);
        }
        table.cached.holds += 1;
        true
    });
    added == Some(true)
}

/// Removes up to `holds` of the caller's read holds on `lock`. Returns whether it had as many.
#[inline]
pub(super) fn remove(lock: LockId, holds: u32) -> bool {
    let removed = with_table(|table| {
        if table.cached.lock != Some(lock) && !table.cache_existing(lock) {
            return false;
        }
        let Some(rest) = table.cached.holds.checked_sub(holds) else {
            table.cached.holds = 0;
            table.trim();
            return false;
        };
        table.cached.holds = rest;
        table.trim();
        true
    });
    removed == Some(true)
}

/// Visits the locks on which the caller has recorded a hold.
pub(super) fn for_each(mut visit: impl FnMut(LockId)) {
    with_table(|table| {
        let cached = [table.cached];
        let counters = cached.iter().chain(&*table.buckets().0);
        (counters.filter(|counter| counter.holds > 0))
            .filter_map(|counter| counter.lock)
            .for_each(&mut visit);
    });
}

struct Table {
    /// The last-used counter, which is then not among the buckets. Only this one may be zero.
    cached: Counter,
    /// How many buckets are in use.
    len: usize,
    inline: [Counter; INLINE],
    /// The buckets, while they have outgrown `inline`.
    spill: Option<Spill<Counter>>,
}

impl Table {
    fn buckets(&mut self) -> Buckets<'_> {
        Buckets((self.spill.as_mut()).map_or(&mut self.inline, Spill::as_mut_slice))
    }

    /// Swaps the cached counter for that of `lock`. If there is none, a bucket must be to spare.
    #[inline(never)]
    fn cache(&mut self, lock: LockId) {
        let holds = match self.len {
            0 => 0,
            _ => self.buckets().take(lock),
        };
        self.len -= usize::from(holds > 0);
        let lock = Some(lock);
        let evicted = mem::replace(&mut self.cached, Counter { lock, holds });
        if evicted.holds > 0 {
            self.len += 1;
            self.buckets().put(evicted);
        }
    }

    #[inline(never)]
    fn cache_existing(&mut self, lock: LockId) -> bool {
        let exists = self.buckets().holds(lock) > 0;
        if exists {
            self.cache(lock);
        }
        exists
    }

    /// Returns whether a bucket is to spare. Without memory, the table fills beyond its half.
    #[cold]
    fn make_room(&mut self, may_allocate: impl FnOnce() -> bool) -> bool {
        let capacity = self.buckets().0.len();
        if 2 * self.len >= capacity && may_allocate() {
            self.resize(4 * capacity);
            return true;
        }
        self.len + 1 < capacity
    }

    #[inline]
    fn trim(&mut self) {
        if self.spill.is_some() && self.cached.holds == 0 {
            self.shrink();
        }
    }

    #[cold]
    fn shrink(&mut self) {
        if SPARSE * self.len <= self.buckets().0.len() {
            self.resize((SPARSE / 4 * self.len).next_power_of_two());
        }
    }

    fn resize(&mut self, capacity: usize) {
        let new = (capacity > INLINE).then(|| Spill::filled(capacity, Counter::VACANT));
        match (mem::replace(&mut self.spill, new), &mut self.spill) {
            (Some(mut old), _) => Buckets(old.as_mut_slice()).move_to(&mut self.buckets()),
            (None, Some(new)) => {
                Buckets(&mut self.inline).move_to(&mut Buckets(new.as_mut_slice()))
            }
            (None, None) => {}
        }
    }
}
