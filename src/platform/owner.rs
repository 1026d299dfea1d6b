//! A record of one thread.

use std::fmt;
use std::sync::atomic::Ordering::Relaxed;
use std::thread::ThreadId;

use super::ThreadKey;
use super::shim::AtomicU64;

/// Records which thread owns a synchronizer.
///
/// Call [`set_current`](Self::set_current) after taking the state and [`clear`](Self::clear)
/// before giving it back. [`is_current`](Self::is_current) is then exact, even though the record
/// itself orders nothing.
pub struct Owner(AtomicU64);

impl Owner {
    const NOBODY: u64 = 0;
    /// Marks a key as a hint. No key has this bit.
    const HINT: u64 = 1 << 63;

    /// Creates a record that names no thread.
    pub const fn new() -> Self {
        Self(AtomicU64::new(Self::NOBODY))
    }

    /// Names the calling thread.
    #[inline]
    pub fn set_current(&self) {
        self.set(ThreadKey::current());
    }

    #[inline]
    pub(crate) fn set(&self, thread: ThreadKey) {
        self.0.store(thread.number(), Relaxed);
    }

    /// Names no thread.
    #[inline]
    pub fn clear(&self) {
        self.0.store(Self::NOBODY, Relaxed);
    }

    /// Returns whether the record names the calling thread.
    #[inline]
    pub fn is_current(&self) -> bool {
        self.is_caller(ThreadKey::current())
    }

    /// Whether the record names the calling thread, as `caller` or by its stand-in.
    #[inline]
    pub(crate) fn is_caller(&self, caller: ThreadKey) -> bool {
        self.is(caller) || ThreadKey::cached_stand_in().is_some_and(|other| self.is(other))
    }

    #[inline]
    pub(crate) fn is(&self, thread: ThreadKey) -> bool {
        self.0.load(Relaxed) == thread.number()
    }

    /// Returns the thread named at this moment, for monitoring.
    pub fn get(&self) -> Option<ThreadId> {
        self.key().map(ThreadKey::id)
    }

    pub(crate) fn key(&self) -> Option<ThreadKey> {
        ThreadKey::from_number(self.0.load(Relaxed)).filter(|key| key.number() < Self::HINT)
    }
}

/// While it names no owner, the record can carry a *hint*: a thread that is named for monitoring
/// only. A hint never displaces an owner, and an owner may overwrite it at any moment.
impl Owner {
    #[inline]
    pub(crate) fn hint(&self) -> Option<ThreadKey> {
        ThreadKey::from_number(self.0.load(Relaxed).checked_sub(Self::HINT)?)
    }

    pub(crate) fn set_hint(&self, thread: Option<ThreadKey>) {
        let hint = thread.map_or(Self::NOBODY, |thread| thread.number() | Self::HINT);
        let is_unowned = |old: u64| old == Self::NOBODY || old >= Self::HINT;
        _ = (self.0).fetch_update(Relaxed, Relaxed, |old| is_unowned(old).then_some(hint));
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
