//! Hold counters in a hash table with linear probing.

use std::mem;

use crate::locks::rw::id::LockId;

#[derive(Clone, Copy)]
pub(super) struct Counter {
    pub(super) lock: Option<LockId>,
    pub(super) holds: u32,
}

impl Counter {
    pub(super) const VACANT: Self = Self {
        lock: None,
        holds: 0,
    };
}

/// A power of two of buckets, at least one of them vacant.
pub(super) struct Buckets<'a>(pub(super) &'a mut [Counter]);

impl Buckets<'_> {
    /// Fibonacci hashing, which spreads ids that were drawn in a row or at a stride.
    fn home(&self, lock: LockId) -> usize {
        let hash = lock.number().wrapping_mul(0x9e37_79b9_7f4a_7c15);
        (hash >> (u64::BITS - self.0.len().ilog2())) as usize
    }

    fn wrap(&self, index: usize) -> usize {
        index & (self.0.len() - 1)
    }

    /// Where the counter of `lock` is, or else where it belongs.
    fn position(&self, lock: LockId) -> usize {
        let mut index = self.home(lock);
        while self.0[index].lock.is_some_and(|other| other != lock) {
            index = self.wrap(index + 1);
        }
        index
    }

    pub(super) fn holds(&self, lock: LockId) -> u32 {
        self.0[self.position(lock)].holds
    }

    pub(super) fn put(&mut self, counter: Counter) {
        if let Some(lock) = counter.lock {
            self.0[self.position(lock)] = counter;
        }
    }

    /// Removes the counter of `lock`, and closes the gap so that no tombstone is left.
    pub(super) fn take(&mut self, lock: LockId) -> u32 {
        let mut gap = self.position(lock);
        let taken = mem::replace(&mut self.0[gap], Counter::VACANT);
        let mut index = self.wrap(gap + 1);
        while let (Some(_), Some(other)) = (taken.lock, self.0[index].lock) {
            let distance_from = |start: usize| self.wrap(index.wrapping_sub(start));
            if distance_from(self.home(other)) >= distance_from(gap) {
                self.0.swap(gap, index);
                gap = index;
            }
            index = self.wrap(index + 1);
        }
        taken.holds
    }

    pub(super) fn move_to(&mut self, other: &mut Buckets<'_>) {
        for counter in self.0.iter_mut() {
            other.put(mem::replace(counter, Counter::VACANT));
        }
    }
}
