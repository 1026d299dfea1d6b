//! A vector from the system allocator, because the global one may be the lock's own user.

use std::alloc::{GlobalAlloc, Layout, System, handle_alloc_error};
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
