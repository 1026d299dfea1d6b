//! A hash table from the system allocator, because the global one may be a lock's own user.

use std::mem;

use crate::sys::Buffer;

/// Adds `word` to a `hash`. Each bit of the result depends on all the bits of both.
#[inline]
pub(super) fn mix(hash: u64, word: u64) -> u64 {
    // The fractional bits of the golden ratio and of pi.
    let product = u128::from(hash ^ word ^ 0x243f_6a88_85a3_08d3) * 0x9e37_79b9_7f4a_7c15;
    product as u64 ^ (product >> u64::BITS) as u64
}

/// A map with linear probing. Nothing is removed but when it would otherwise grow.
pub(super) struct Table<V> {
    /// None, or a power of two of them, of which a quarter at least is vacant.
    buckets: Buffer<Option<(u64, V)>>,
    len: usize,
}

impl<V> Table<V> {
    pub(super) const fn new() -> Self {
        Self {
            buckets: Buffer::new(),
            len: 0,
        }
    }

    /// The bucket that has `key` or would get it, if there are any.
    fn bucket(&self, key: u64) -> Option<usize> {
        let mask = self.buckets.len().checked_sub(1)?;
        let mut index = mix(0, key) as usize & mask;
        while matches!(&self.buckets[index], Some((other, _)) if *other != key) {
            index = (index + 1) & mask;
        }
        Some(index)
    }

    pub(super) fn get(&self, key: u64) -> Option<&V> {
        let (_, value) = self.buckets[self.bucket(key)?].as_ref()?;
        Some(value)
    }

    pub(super) fn values(&self) -> impl Iterator<Item = &V> {
        self.buckets.iter().flatten().map(|(_, value)| value)
    }

    /// Sets the value of `key`. If that needs room, the values that fail `is_wanted` go first.
    pub(super) fn insert(&mut self, key: u64, value: V, is_wanted: impl Fn(&V) -> bool) {
        if 4 * (self.len + 1) > 3 * self.buckets.len() {
            self.rebuild(is_wanted);
        }
        self.put(key, value);
    }

    fn put(&mut self, key: u64, value: V) {
        let index = self.bucket(key).expect("there is room");
        self.len += usize::from(self.buckets[index].replace((key, value)).is_none());
    }

    fn rebuild(&mut self, is_wanted: impl Fn(&V) -> bool) {
        let mut old = mem::replace(self, Self::new()).buckets;
        for bucket in old.iter_mut() {
            bucket.take_if(|(_, value)| !is_wanted(value));
        }
        let capacity = (2 * old.iter().flatten().count() + 4).next_power_of_two();
        self.buckets = (0..capacity).map(|_| None).collect();
        for (key, value) in old.iter_mut().filter_map(Option::take) {
            self.put(key, value);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_table_keeps_what_is_wanted_and_no_more_room_than_that_needs() {
        let mut table = Table::new();
        for key in 0..10_000 {
            table.insert(key, key, |&old| old % 1_000 == 0 || old + 10 > key);
        }
        assert!(table.buckets.len() <= 64);
        for key in (0..10_000).filter(|key| key % 1_000 == 0 || *key > 9_990) {
            assert_eq!(table.get(key), Some(&key));
        }
        assert_eq!(table.get(5_001), None);
    }
}
