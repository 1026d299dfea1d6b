//! Thread identity in a form that fits an atomic.

use std::cell::Cell;
use std::fmt;
use std::mem;
use std::num::NonZeroU64;
use std::sync::atomic::Ordering::Relaxed;
use std::thread::ThreadId;

use super::shim::{self, AtomicU64};

// With no spare room and a niche for `None`, a `ThreadId` is the integer that std counts up.
static_assertions::assert_eq_size!(ThreadId, Option<ThreadId>, u64);

/// The bits of a [`ThreadId`]. Unlike an address, it is never reused after its thread exits.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct ThreadKey(NonZeroU64);

shim::thread_local! {
    // No destructor, so it stays usable inside the destructors of others.
    static CURRENT: Cell<Option<ThreadKey>> = const { Cell::new(None) };
}

impl ThreadKey {
    #[inline]
    pub(crate) fn current() -> Self {
        Self::cached().unwrap_or_else(Self::first_use)
    }

    /// The calling thread's key, if it has asked for it before. Fast paths make do with this.
    #[inline]
    pub(crate) fn cached() -> Option<Self> {
        CURRENT.with(Cell::get)
    }

    #[cold]
    fn first_use() -> Self {
        // SAFETY: A `ThreadId` is eight initialised bytes, as asserted above.
        let bits = unsafe { mem::transmute::<ThreadId, u64>(shim::thread_id()) };
        let key = Self(NonZeroU64::new(bits).expect("std numbers its threads from one"));
        CURRENT.with(|current| current.set(Some(key)));
        key
    }

    /// A number under 2⁶³, unique to the thread. Threads started together have neighbouring ones.
    #[inline]
    pub(crate) fn number(self) -> u64 {
        self.0.get()
    }

    pub(crate) fn id(self) -> ThreadId {
        // SAFETY: Every key holds the bits of a real `ThreadId`, taken in `first_use`.
        unsafe { mem::transmute::<u64, ThreadId>(self.number()) }
    }
}

/// Records which thread owns a synchronizer.
///
/// Call [`set_current`](Self::set_current) after taking the state and [`clear`](Self::clear)
/// before giving it back. [`is_current`](Self::is_current) is then exact, even though the record
/// itself orders nothing.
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
        self.is(ThreadKey::current())
    }

    #[inline]
    pub(crate) fn is(&self, thread: ThreadKey) -> bool {
        self.0.load(Relaxed) == thread.number()
    }

    /// Returns the thread named at this moment, for monitoring.
    pub fn get(&self) -> Option<ThreadId> {
        NonZeroU64::new(self.0.load(Relaxed)).map(|bits| ThreadKey(bits).id())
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
