//! A hash map from the system allocator, because the global one may be a lock's own user.

use std::alloc::System;

use hashbrown::HashTable;

use super::mix;

/// A map from numbers. Nothing is removed from it but when it would otherwise grow.
pub(crate) struct Map<V>(HashTable<(u64, V), System>);

impl<V> Map<V> {
    pub(crate) const fn new() -> Self {
        Self(HashTable::new_in(System))
    }

    #[inline]
    pub(crate) fn get(&self, key: u64) -> Option<&V> {
        let (_, value) = self.0.find(mix(0, key), |entry| entry.0 == key)?;
        Some(value)
    }

    #[inline]
    pub(crate) fn get_or_insert(&mut self, key: u64, make: impl FnOnce() -> V) -> &mut V {
        let entry = (self.0).entry(mix(0, key), |entry| entry.0 == key, |entry| mix(0, entry.0));
        &mut entry.or_insert_with(|| (key, make())).into_mut().1
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (u64, &V)> {
        self.0.iter().map(|(key, value)| (*key, value))
    }

    pub(crate) fn values(&self) -> impl Iterator<Item = &V> {
        self.0.iter().map(|(_, value)| value)
    }

    /// Sets the value of `key`. If that needs room, the values that fail `is_wanted` go first.
    pub(crate) fn insert(&mut self, key: u64, value: V, is_wanted: impl Fn(&V) -> bool) {
        let hash = |entry: &(u64, V)| mix(0, entry.0);
        if self.0.len() == self.0.capacity() {
            self.0.retain(|(_, value)| is_wanted(value));
            // Without this much room, the next few insertions would each look at every value.
            self.0.reserve(self.0.len(), hash);
        }
        (self.0.entry(mix(0, key), |entry| entry.0 == key, hash)).insert((key, value));
    }
}

impl<V> Default for Map<V> {
    fn default() -> Self {
        Self::new()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_map_keeps_what_is_wanted_and_no_more_room_than_that_needs() {
        let mut map = Map::new();
        for key in 0..10_000 {
            map.insert(key, key, |&old| old % 1_000 == 0 || old + 10 > key);
        }
        assert!(map.0.capacity() <= 128);
        for key in (0..10_000).filter(|key| key % 1_000 == 0 || *key > 9_990) {
            assert_eq!(map.get(key), Some(&key));
        }
        assert_eq!(map.get(5_001), None);
    }
}
