//! parking_lot's `Once`, which is std's with a visible state.

use std::fmt;
use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::Relaxed;

/// How far a [`Once`] has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OnceState {
    /// No closure has run.
    New,
    /// The last closure panicked.
    Poisoned,
    /// A closure is running.
    InProgress,
    /// A closure has returned.
    Done,
}

impl OnceState {
    /// Returns whether this is [`Poisoned`](Self::Poisoned).
    #[inline]
    pub fn poisoned(self) -> bool {
        self == Self::Poisoned
    }

    /// Returns whether this is [`Done`](Self::Done).
    #[inline]
    pub fn done(self) -> bool {
        self == Self::Done
    }
}

/// Runs one closure to its end, however many threads ask.
pub struct Once {
    inner: std::sync::Once,
    /// An [`OnceState`], which counts only until `inner` is complete. It orders nothing.
    state: AtomicU8,
}

impl Once {
    /// Creates a `Once` that has run nothing.
    #[inline]
    pub const fn new() -> Self {
        Self {
            inner: std::sync::Once::new(),
            state: AtomicU8::new(OnceState::New as u8),
        }
    }

    /// Returns the state at this moment. If it is `Done`, the closure's effects are visible.
    #[inline]
    pub fn state(&self) -> OnceState {
        use OnceState::{Done, InProgress, New, Poisoned};
        if self.inner.is_completed() {
            return Done;
        }
        [New, Poisoned, InProgress][usize::from(self.state.load(Relaxed))]
    }

    /// Runs `f` unless a closure has returned already, and waits for one that is running.
    ///
    /// # Panics
    ///
    /// If the last closure panicked.
    #[inline]
    #[track_caller]
    pub fn call_once<F>(&self, f: F)
    where
        F: FnOnce(),
    {
        self.inner.call_once(|| self.run(|_| f()));
    }

    /// As [`call_once`](Self::call_once), but also runs `f` after a panic, and tells it so.
    #[inline]
    pub fn call_once_force<F>(&self, f: F)
    where
        F: FnOnce(OnceState),
    {
        self.inner.call_once_force(|_| self.run(f));
    }

    fn run(&self, f: impl FnOnce(OnceState)) {
        struct PoisonOnPanic<'a>(&'a AtomicU8);

        impl Drop for PoisonOnPanic<'_> {
            fn drop(&mut self) {
                self.0.store(OnceState::Poisoned as u8, Relaxed);
            }
        }

        let before = self.state();
        self.state.store(OnceState::InProgress as u8, Relaxed);
        let guard = PoisonOnPanic(&self.state);
        f(before);
        std::mem::forget(guard);
    }
}

impl Default for Once {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for Once {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Once")
            .field("state", &self.state())
            .finish()
    }
}
