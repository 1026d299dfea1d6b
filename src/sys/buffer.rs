//! A vector from the system allocator, because the global one may be the lock's own user.

use std::alloc::{GlobalAlloc, Layout, System, handle_alloc_error};
use std::cmp::Ordering;
use std::ops::{Deref, DerefMut};
use std::ptr::{self, NonNull};
use std::{fmt, slice};

/// Owns `len` values, at the start of an allocation for `capacity` unless that is zero.
pub(crate) struct Buffer<T> {
    start: NonNull<T>,
    len: usize,
    capacity: usize,
}

// SAFETY: It owns its values, as a `Vec` does.
unsafe impl<T: Send> Send for Buffer<T> {}
// SAFETY: As above.
unsafe impl<T: Sync> Sync for Buffer<T> {}

impl<T> Buffer<T> {
    pub(crate) const fn new() -> Self {
        const { assert!(size_of::<T>() > 0) };
        Self {
            start: NonNull::dangling(),
            len: 0,
            capacity: 0,
        }
    }

    /// Sorts by heapsort. Each use of std's sort would add about 10 kB to every program.
    pub(crate) fn sort_by(&mut self, compare: impl Fn(&T, &T) -> Ordering) {
        let is_less = |values: &[T], one, other| compare(&values[one], &values[other]).is_lt();
        let len = self.len;
        // The first part of the steps builds the heap, and the second empties it.
        for step in (0..len + len / 2).rev() {
            let (mut parent, end) = (step.saturating_sub(len), step.min(len));
            if step < len {
                self.swap(0, step);
            }
            while let Some(left) = Some(2 * parent + 1).filter(|&left| left < end) {
                let child = left + usize::from(left + 1 < end && is_less(self, left, left + 1));
                if !is_less(self, parent, child) {
                    break;
                }
                self.swap(parent, child);
                parent = child;
            }
        }
    }

    pub(crate) fn sort_by_key<K: Ord>(&mut self, key: impl Fn(&T) -> K) {
        self.sort_by(|one, other| key(one).cmp(&key(other)));
    }

    pub(crate) fn pop(&mut self) -> Option<T> {
        self.len = self.len.checked_sub(1)?;
        // SAFETY: It was the last value, and is no longer counted.
        Some(unsafe { self.start.add(self.len).read() })
    }

    pub(crate) fn push(&mut self, value: T) {
        if self.len == self.capacity {
            self.grow();
        }
        // SAFETY: There is room for one more.
        unsafe { self.start.add(self.len).write(value) };
        self.len += 1;
    }

    fn grow(&mut self) {
        let capacity = (2 * self.capacity).max(4);
        let layout = Self::layout(capacity);
        // SAFETY: The layout is not empty.
        let start = NonNull::new(unsafe { System.alloc(layout) }.cast::<T>())
            .unwrap_or_else(|| handle_alloc_error(layout));
        // SAFETY: The new allocation has room for the values, and the old one is then not used.
        unsafe {
            start.copy_from_nonoverlapping(self.start, self.len);
            self.free();
        }
        (self.start, self.capacity) = (start, capacity);
    }

    fn layout(capacity: usize) -> Layout {
        Layout::array::<T>(capacity).expect("the array fits the address space")
    }

    /// # Safety
    ///
    /// The allocation must not be used again.
    unsafe fn free(&mut self) {
        if self.capacity > 0 {
            // SAFETY: `grow` made it with this layout.
            unsafe { System.dealloc(self.start.as_ptr().cast(), Self::layout(self.capacity)) };
        }
    }
}

impl<T> FromIterator<T> for Buffer<T> {
    fn from_iter<I: IntoIterator<Item = T>>(values: I) -> Self {
        let mut buffer = Self::new();
        values.into_iter().for_each(|value| buffer.push(value));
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
        Self::from(&**self)
    }
}

impl<T: fmt::Debug> fmt::Debug for Buffer<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (**self).fmt(f)
    }
}

impl fmt::Write for Buffer<u8> {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        text.bytes().for_each(|byte| self.push(byte));
        Ok(())
    }
}

impl<T> Deref for Buffer<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        // SAFETY: The first `len` values are initialised.
        unsafe { slice::from_raw_parts(self.start.as_ptr(), self.len) }
    }
}

impl<T> DerefMut for Buffer<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        // SAFETY: The first `len` values are initialised, and ours alone.
        unsafe { slice::from_raw_parts_mut(self.start.as_ptr(), self.len) }
    }
}

impl<T> Drop for Buffer<T> {
    fn drop(&mut self) {
        // SAFETY: The values and the allocation are ours, and this is their last use.
        unsafe {
            ptr::drop_in_place::<[T]>(&mut **self);
            self.free();
        }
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
            assert_eq!(*buffer, expected);
        }
    }
}
