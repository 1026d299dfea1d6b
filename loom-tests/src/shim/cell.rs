//! A cell that fails the model on a data race or a use after free.

use std::{fmt, mem, ptr};

use loom::cell::UnsafeCell;

/// Unlikely to be what later stack frames leave in a cell's place.
const LIVE: u64 = 0x6365_6c6c_6c69_7665;

/// A `Cell` that threads may share. Accesses that conflict and are not ordered fail the model.
pub struct Cell<T> {
    value: UnsafeCell<T>,
    mark: u64,
}

// SAFETY: A model's threads take turns on one real thread, and never switch during an access.
unsafe impl<T: Send> Sync for Cell<T> {}

impl<T> Cell<T> {
    /// Creates a cell, which counts as a write.
    #[track_caller]
    pub fn new(value: T) -> Self {
        Self {
            value: UnsafeCell::new(value),
            mark: LIVE,
        }
    }

    /// Reads the value.
    #[track_caller]
    pub fn get(&self) -> T
    where
        T: Copy,
    {
        // SAFETY: No reference to the value outlives an access.
        self.live().with(|value| unsafe { *value })
    }

    /// Writes the value.
    #[track_caller]
    pub fn set(&self, value: T) {
        self.replace(value);
    }

    /// Writes the value, and returns the old one.
    #[track_caller]
    pub fn replace(&self, new: T) -> T {
        // SAFETY: No reference to the value outlives an access.
        (self.live()).with_mut(|value| mem::replace(unsafe { &mut *value }, new))
    }

    /// Writes the default, and returns the old value.
    #[track_caller]
    pub fn take(&self) -> T
    where
        T: Default,
    {
        self.replace(T::default())
    }

    #[track_caller]
    fn live(&self) -> &UnsafeCell<T> {
        // SAFETY: The pointer comes from a reference. If that dangles, it is into a model's stack.
        let mark = unsafe { ptr::read_volatile(&self.mark) };
        assert!(mark == LIVE, "a cell was used after it was freed");
        &self.value
    }
}

impl<T> Drop for Cell<T> {
    fn drop(&mut self) {
        self.value.with_mut(|_| ());
        // SAFETY: The pointer comes from a reference. Only a volatile write outlasts the value.
        unsafe { ptr::write_volatile(&mut self.mark, 0) };
    }
}

impl<T> fmt::Debug for Cell<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Cell").finish_non_exhaustive()
    }
}
