//! A boxed slice from the system allocator, because the global one may be the lock's own user.

use std::alloc::{GlobalAlloc, Layout, System, handle_alloc_error};
use std::ptr::NonNull;

/// Owns an initialised array from `System`.
pub(super) struct Spill<T: Copy>(NonNull<[T]>);

impl<T: Copy> Spill<T> {
    pub(super) fn filled(len: usize, value: T) -> Self {
        let layout = Layout::array::<T>(len).expect("the array fits the address space");
        assert!(layout.size() > 0);
        // SAFETY: The layout is not empty.
        let start = NonNull::new(unsafe { System.alloc(layout) }.cast::<T>())
            .unwrap_or_else(|| handle_alloc_error(layout));
        for index in 0..len {
            // SAFETY: The allocation has room for `len` elements.
            unsafe { start.add(index).write(value) };
        }
        Self(NonNull::slice_from_raw_parts(start, len))
    }

    #[inline]
    pub(super) fn as_mut_slice(&mut self) -> &mut [T] {
        // SAFETY: The array is initialised, and ours alone.
        unsafe { self.0.as_mut() }
    }
}

impl<T: Copy> Drop for Spill<T> {
    fn drop(&mut self) {
        let layout = Layout::for_value(self.as_mut_slice());
        // SAFETY: `filled` allocated the array with this layout.
        unsafe { System.dealloc(self.0.as_ptr().cast(), layout) };
    }
}
