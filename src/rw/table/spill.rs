//! An array from the system allocator, because the global one may be the lock's own user.

use std::alloc::{GlobalAlloc, Layout, System, handle_alloc_error};
use std::cell::Cell;
use std::ptr::NonNull;

/// An optional array that is freed only on request. Its elements are never dropped.
pub(super) struct Spill<T> {
    /// Owns an initialised array from `System`. Empty while the array is lent, so that nothing
    /// the borrower does can free it.
    array: Cell<Option<NonNull<[T]>>>,
}

impl<T> Spill<T> {
    pub(super) const fn new() -> Self {
        Self {
            array: Cell::new(None),
        }
    }

    pub(super) fn with<U>(&self, f: impl FnOnce(Option<&[T]>) -> U) -> U {
        let array = self.array.take();
        // SAFETY: The array is initialised, and ours alone until we put it back.
        let result = f(array.map(|array| unsafe { array.as_ref() }));
        self.array.set(array);
        result
    }

    /// Replaces the array with `len` blanks, to which `migrate` moves what the old one held.
    pub(super) fn regrow(
        &self,
        len: usize,
        blank: impl Fn() -> T,
        migrate: impl FnOnce(Option<&[T]>, &[T]),
    ) {
        let layout = Layout::array::<T>(len).expect("the array fits the address space");
        assert!(layout.size() > 0);
        // SAFETY: The layout is not empty.
        let start = NonNull::new(unsafe { System.alloc(layout) }.cast::<T>())
            .unwrap_or_else(|| handle_alloc_error(layout));
        for index in 0..len {
            // SAFETY: The allocation has room for `len` elements.
            unsafe { start.add(index).write(blank()) };
        }
        let new = NonNull::slice_from_raw_parts(start, len);
        // SAFETY: Every element was just initialised.
        self.with(|old| migrate(old, unsafe { new.as_ref() }));
        self.free();
        self.array.set(Some(new));
    }

    pub(super) fn free(&self) {
        if let Some(array) = self.array.take() {
            // SAFETY: `regrow` allocated the array with this layout, and it is not lent.
            unsafe { System.dealloc(array.as_ptr().cast(), Layout::for_value(array.as_ref())) };
        }
    }
}
