//! A vector from the system allocator, because the global one may be the lock's own user.

use std::alloc::System;
use std::cmp::Ordering;
use std::fmt;
use std::ops::{Deref, DerefMut};

use allocator_api2::vec::Vec;

pub(crate) struct Buffer<T>(Vec<T, System>);

impl<T> Buffer<T> {
    pub(crate) const fn new() -> Self {
        Self(Vec::new_in(System))
    }

    /// Inlined, the vector's growth would be repeated at each use.
    #[inline(never)]
    pub(crate) fn push(&mut self, value: T) {
        self.0.push(value);
    }

    pub(crate) fn sort_by(&mut self, compare: impl Fn(&T, &T) -> Ordering) {
        let swaps = swaps_that_sort(self.len(), &|one, other| compare(&self[one], &self[other]));
        for (place, &other) in swaps.iter().enumerate() {
            self.swap(place, other);
        }
    }

    pub(crate) fn sort_by_key<K: Ord>(&mut self, key: impl Fn(&T) -> K) {
        self.sort_by(|one, other| key(one).cmp(&key(other)));
    }
}

/// For each place in turn, the one to swap it with. This sorts indices, because std's sort adds kilobytes
/// to a program for each type.
fn swaps_that_sort(len: usize, compare: &dyn Fn(usize, usize) -> Ordering) -> Buffer<usize> {
    let mut sources: Buffer<_> = (0..len).collect();
    sources.sort_unstable_by(|&one, &other| compare(one, other));
    for place in 0..len {
        // A value from an earlier place has been swapped away by now.
        while sources[place] < place {
            sources[place] = sources[sources[place]];
        }
    }
    sources
}

impl<T> Default for Buffer<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T> FromIterator<T> for Buffer<T> {
    fn from_iter<I: IntoIterator<Item = T>>(values: I) -> Self {
        let mut buffer = Self::new();
        for value in values {
            buffer.push(value);
        }
        buffer
    }
}

impl<T: Clone> From<&[T]> for Buffer<T> {
    fn from(values: &[T]) -> Self {
        values.iter().cloned().collect()
    }
}

impl<T: Clone> Clone for Buffer<T> {
    fn clone(&self) -> Self {
        Self::from(&self[..])
    }
}

impl<T: fmt::Debug> fmt::Debug for Buffer<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl<T> Deref for Buffer<T> {
    type Target = Vec<T, System>;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl<T> DerefMut for Buffer<T> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.0
    }
}

#[cfg(all(test, not(aqs_loom)))]
mod tests {
    use super::Buffer;

    #[test]
    fn it_sorts_as_std_does() {
        for len in 0..100 {
            let mut expected = Vec::from_iter((0..len).map(|_| fastrand::u8(..50)));
            let mut buffer = Buffer::from(&expected[..]);
            buffer.sort_by_key(|&value| value);
            expected.sort();
            assert_eq!(buffer[..], expected);
        }
    }
}
