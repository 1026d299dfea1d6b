//! One slot, in which one biased reader at a time publishes a hold.
//!
//! A thread must be able to tell its own hold from another's on the same lock. To spare each read
//! the stores that would record this, a slot keeps its *owner* while it is vacant. Any thread may
//! take a vacant slot over, so one that exits has nothing to clean up.
//!
//! | Word | Means |
//! |---|---|
//! | odd | vacant, and the other bits are the owner's key |
//! | `CHANGING_OWNER` | a thread is taking the slot over, or taking its hold away |
//! | a [`Label`] | the owner has a read hold on that lock |
//!
//! Whatever publishes or looks for a hold is `SeqCst`. It pairs with the accesses to the lock's
//! bias: see invariant 2 of `sharding`.

use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, SeqCst};

use crate::sys::ThreadKey;
use crate::sys::shim::{self, AtomicU64};

const VACANT: u64 = 1;
const CHANGING_OWNER: u64 = 0;

/// A lock, as the word of an occupied slot names it.
#[derive(Clone, Copy)]
pub(crate) struct Label(u64);

impl Label {
    /// A label is a multiple of this, and not zero.
    pub(crate) const STRIDE: u64 = 4;

    #[inline]
    pub(crate) fn new(bits: u64) -> Self {
        debug_assert!(bits & VACANT == 0 && bits != CHANGING_OWNER);
        Self(bits)
    }

    #[inline]
    pub(super) fn number(self) -> u64 {
        self.0 / Self::STRIDE
    }
}

#[inline]
fn vacated_by(thread: ThreadKey) -> u64 {
    thread.word() | VACANT
}

pub(crate) struct Slot {
    /// Whoever changes it has acquired the value before, so it passes on all earlier releases.
    word: AtomicU64,
    /// What the word is while vacant. Changes only while that is `CHANGING_OWNER`.
    owner: AtomicU64,
}

impl Slot {
    pub(super) const fn new() -> Self {
        Self {
            word: AtomicU64::new(VACANT),
            owner: AtomicU64::new(VACANT),
        }
    }

    /// Publishes a hold on `lock`, if the slot is vacant and `caller` owns it.
    #[inline]
    pub(super) fn reoccupy(&self, caller: ThreadKey, lock: Label) -> bool {
        let vacant = vacated_by(caller);
        (self.word.compare_exchange(vacant, lock.0, SeqCst, Relaxed)).is_ok()
    }

    /// Publishes a hold on `lock`, if the slot is vacant.
    #[inline]
    pub(super) fn occupy(&self, caller: ThreadKey, lock: Label) -> bool {
        match self.word.load(Relaxed) {
            found if found == vacated_by(caller) => self.reoccupy(caller, lock),
            found => found & VACANT != 0 && self.take_over(found, caller, lock),
        }
    }

    #[cold]
    fn take_over(&self, found: u64, caller: ThreadKey, lock: Label) -> bool {
        // Acquire: pairs with the store in `vacate`, so that owners are recorded in order.
        let taken = (self.word).compare_exchange(found, CHANGING_OWNER, Acquire, Relaxed);
        if taken.is_ok() {
            debug_assert_eq!(self.owner.load(Relaxed), found);
            self.owner.store(vacated_by(caller), Relaxed);
            // This also releases the owner to the load in `has`.
            self.word.store(lock.0, SeqCst);
        }
        taken.is_ok()
    }

    /// Takes back the hold, which must be the caller's.
    #[inline]
    pub(crate) fn vacate(&self) {
        // This releases to the load in `has`, and to whoever occupies the slot next.
        shim::store_before_loads(&self.word, self.owner.load(Relaxed));
    }

    /// Takes away a hold on `lock`, whoever published it, and returns whether there was one.
    #[inline]
    pub(super) fn try_vacate(&self, lock: Label) -> bool {
        // The owner can be read only once nobody can change it.
        // Release: ends the read, for a writer whose `has` finds the slot changing its owner.
        // Acquire: as in `has`, for a slot that has changed hands since.
        let take = || (self.word).compare_exchange(lock.0, CHANGING_OWNER, AcqRel, Relaxed);
        let is_taken = self.has(lock) && take().is_ok();
        if is_taken {
            self.vacate();
        }
        is_taken
    }

    /// Whether there is a hold on `lock`. If so, the owner is that hold's or a later one.
    #[inline]
    pub(super) fn has(&self, lock: Label) -> bool {
        self.word.load(SeqCst) == lock.0
    }

    #[inline]
    pub(super) fn is_held_by(&self, thread: ThreadKey, lock: Label) -> bool {
        self.has(lock) && self.owner.load(Relaxed) == vacated_by(thread)
    }

    pub(super) fn reader_of(&self, lock: Label) -> Option<ThreadKey> {
        let owner = self.has(lock).then(|| self.owner.load(Relaxed))?;
        ThreadKey::from_word(owner)
    }
}
