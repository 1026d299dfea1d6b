//! A record of one thread.

use std::fmt;
use std::sync::atomic::Ordering::Relaxed;

use super::shim::AtomicU64;
use super::{Identity, OsThread};

/// Records which thread owns a synchronizer.
///
/// Call [`set_current`](Self::set_current) after taking the state and [`clear`](Self::clear)
/// before giving it back. [`is_current`](Self::is_current) is then exact, even though the record
/// itself orders nothing. A new thread does not pass for one that has ended, whatever its id.
pub struct Owner(AtomicU64);

impl Owner {
    const NOBODY: u64 = 0;

    /// Creates a record that names no thread.
    pub const fn new() -> Self {
        Self(AtomicU64::new(Self::NOBODY))
    }

    /// Names the calling thread.
    #[inline]
    pub fn set_current(&self) {
        self.0.store(Identity::unique().word(), Relaxed);
    }

    /// Names no thread.
    #[inline]
    pub fn clear(&self) {
        self.0.store(Self::NOBODY, Relaxed);
    }

    /// Returns whether the record names the calling thread.
    #[inline]
    pub fn is_current(&self) -> bool {
        Identity::cached_unique().is_some_and(|caller| self.0.load(Relaxed) == caller.word())
    }

    /// Returns the thread named at this moment, for monitoring.
    pub fn get(&self) -> Option<OsThread> {
        Identity::from_word(self.0.load(Relaxed)).map(Identity::thread)
    }
}

impl Default for Owner {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for Owner {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Owner").field(&self.get()).finish()
    }
}
