//! Thread identity in a form that fits an atomic.
//!
//! ```text
//!  63  62       51  50  49                  0
//! ┌───┬───────────┬───┬──────────────────────┐
//! │ 0 │   copy    │ S │        number        │
//! └───┴───────────┴───┴──────────────────────┘
//! ```
//!
//! `copy` tells apart the copies of the crate in a process, each of which counts threads from one.
//! The number is std's [`ThreadId`], so that reports can name the thread. Where std cannot be asked,
//! the thread uses a *stand-in*, which has `S` set and a number of our own.

use std::cell::Cell;
use std::mem;
use std::num::NonZeroU64;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::compiler_fence;
use std::thread::ThreadId;

use super::shim::{self, AtomicU64, host};

// With no spare room and a niche for `None`, a `ThreadId` is the integer that std counts up.
static_assertions::assert_eq_size!(ThreadId, Option<ThreadId>, u64);

const STAND_IN: u64 = 1 << 50;
const COPY_SHIFT: u32 = 51;
/// More than any system has thread-local keys.
const COPIES: u32 = 1 << 12;

/// Rotating a key by this puts `copy` lowest, under the bit that is always zero and then the number.
const SHORT_ROTATION: u32 = u64::BITS - COPY_SHIFT;
/// That bit, which a short form has set.
const SHORT_MARK: u32 = COPIES;
/// A program's first 524,287 threads have a short form. In a model, one has.
const SHORT_NUMBERS: u64 = shim::scaled(1 << (u32::BITS - SHORT_ROTATION), 2) as u64;

/// Names a thread. Unlike an address, it is never reused after its thread exits.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct ThreadKey(NonZeroU64);

struct Keys {
    /// Never changes once it is set.
    current: Cell<Option<ThreadKey>>,
    stand_in: Cell<Option<ThreadKey>>,
    /// A signal handler, or the allocator under std's panic, can lock while std is being asked.
    has_asked_std: Cell<bool>,
}

shim::thread_local! {
    // No destructor, so it stays usable inside the destructors of others. Where std resets it all
    // the same, asking again gives the same key.
    static KEYS: Keys = const {
        Keys {
            current: Cell::new(None),
            stand_in: Cell::new(None),
            has_asked_std: Cell::new(false),
        }
    };
}

impl ThreadKey {
    /// The calling thread's key. The first call asks std, which a signal handler must not.
    #[inline]
    pub(crate) fn current() -> Self {
        Self::cached().unwrap_or_else(Self::first_use)
    }

    /// The calling thread's key, if it has asked for it before. Fast paths make do with this.
    #[inline]
    pub(crate) fn cached() -> Option<Self> {
        KEYS.with(|keys| keys.current.get())
    }

    /// A second key of the calling thread, which a signal handler may ask for.
    #[cold]
    pub(crate) fn stand_in() -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(STAND_IN);
        Self::cached_stand_in().unwrap_or_else(|| {
            let key = Self::in_this_copy(NEXT.fetch_add(1, Relaxed));
            KEYS.with(|keys| keys.stand_in.set(Some(key)));
            key
        })
    }

    #[inline]
    pub(super) fn cached_stand_in() -> Option<Self> {
        KEYS.with(|keys| keys.stand_in.get())
    }

    #[cold]
    fn first_use() -> Self {
        if KEYS.with(|keys| keys.has_asked_std.replace(true)) {
            return Self::stand_in();
        }
        // SeqCst: pairs with a signal handler that interrupts what follows.
        compiler_fence(SeqCst);
        let key = host::thread_id().map_or_else(Self::stand_in, |id| {
            // SAFETY: A `ThreadId` is eight initialised bytes, as asserted above.
            Self::in_this_copy(unsafe { mem::transmute::<ThreadId, u64>(id) })
        });
        KEYS.with(|keys| keys.current.set(Some(key)));
        key
    }

    fn in_this_copy(number: u64) -> Self {
        Self::from_number(number | copy_bits()).expect("threads are numbered from one")
    }

    /// A number under 2⁶³, unique to the thread. Threads started together have neighbouring ones.
    #[inline]
    pub(crate) fn number(self) -> u64 {
        self.0.get()
    }

    /// The key that has `number`, which is zero for none.
    #[inline]
    pub(crate) fn from_number(number: u64) -> Option<Self> {
        NonZeroU64::new(number).map(Self)
    }

    /// The key in 32 bits, if it fits. The lower 16 make a number above one.
    #[inline]
    pub(crate) fn short(self) -> Option<u32> {
        let rotated = self.number().rotate_left(SHORT_ROTATION);
        (rotated < SHORT_NUMBERS << SHORT_ROTATION).then_some(rotated as u32 | SHORT_MARK)
    }

    /// The key whose [short form](Self::short) is `short`, which is zero for none.
    pub(crate) fn from_short(short: u32) -> Option<Self> {
        Self::from_number(u64::from(short & !SHORT_MARK).rotate_right(SHORT_ROTATION))
    }

    /// Gives a new thread the key of a program that has had `threads` before it.
    #[cfg(test)]
    pub(crate) fn pretend_to_follow(threads: u64) {
        KEYS.with(|keys| keys.current.set(Some(Self::in_this_copy(threads + 1))));
    }

    /// std's id for the thread. That of a stand-in, or of another copy's key, matches no thread.
    pub(crate) fn id(self) -> ThreadId {
        let bits = NonZeroU64::new(self.number() ^ copy_bits()).unwrap_or(NonZeroU64::MAX);
        // SAFETY: A `ThreadId` is any non-zero `u64`, as asserted above.
        unsafe { mem::transmute::<NonZeroU64, ThreadId>(bits) }
    }
}

fn copy_bits() -> u64 {
    u64::from(host::copy_number() % COPIES) << COPY_SHIFT
}
