//! One slot, in which one biased reader at a time publishes a hold. The numbered invariants are in
//! `lock::sharding`.
//!
//! A thread must be able to tell its own hold from another's on the same lock. To spare each read
//! the stores that would record this, a slot is let to a *tenant*, and stays so while it is vacant.
//! Any thread may take a vacant slot over.
//!
//! | Word | Means |
//! |---|---|
//! | a [`Tenant`], which is odd, or `UNUSED` | vacant |
//! | `CHANGING_HANDS` | a new tenant is moving in |
//! | a [`Label`] | the tenant has a read hold on that lock |
//! | a [`Label`] and `COUNTED` | a gatherer has moved that hold into the state |

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

use crate::platform::ThreadKey;
use crate::platform::shim::AtomicU64;
use crate::rw::id::{LazyId, LockId};

const UNUSED: u64 = 0;
const VACANT: u64 = 0b001;
const COUNTED: u64 = 0b010;
const CHANGING_HANDS: u64 = 0b100;

static_assertions::const_assert!(VACANT + COUNTED + CHANGING_HANDS < LockId::STRIDE);

/// A thread, as the word of a vacant slot names it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::rw) struct Tenant(u64);

impl Tenant {
    /// Has no slot, as threads are numbered from one.
    pub(in crate::rw) const NOBODY: Self = Self(VACANT);

    pub(in crate::rw) fn of(thread: ThreadKey) -> Self {
        Self(thread.number() << 1 | VACANT)
    }
}

/// A lock, as the word of an occupied slot names it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::rw) struct Label(u64);

impl Label {
    /// Has a meaning once the bias has been on (invariant 4). Until then it matches unused slots.
    #[inline]
    pub(in crate::rw) fn of(lock: &LazyId) -> Self {
        Self(lock.bits())
    }

    /// Locks that were first used together have neighbouring numbers.
    #[inline]
    pub(in crate::rw) fn number(self) -> u64 {
        self.0 / LockId::STRIDE
    }
}

/// What had become of a hold by the time its slot was vacated.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::rw) enum Vacated {
    /// It was only in the slot, so it is released.
    Uncounted,
    /// A gatherer had moved it into the state, where it remains.
    Counted,
}

pub(in crate::rw) struct Slot {
    /// Every change is a read-modify-write, so whoever sees one sees what earlier ones released.
    word: AtomicU64,
    /// Changes only while the word is `CHANGING_HANDS`.
    tenant: AtomicU64,
}

impl Slot {
    pub(in crate::rw) const fn new() -> Self {
        Self {
            word: AtomicU64::new(UNUSED),
            tenant: AtomicU64::new(UNUSED),
        }
    }

    /// Publishes a hold on `lock`, if the slot is vacant and let to `caller`.
    #[inline]
    pub(in crate::rw) fn occupy(&self, caller: Tenant, lock: Label) -> bool {
        let word = &self.word;
        // SeqCst: pairs with the load in `publishes` (invariant 2).
        (word.compare_exchange(caller.0, lock.0, SeqCst, Relaxed)).is_ok()
    }

    /// Lets the slot to `caller` and publishes a hold on `lock`, if the slot is vacant.
    pub(in crate::rw) fn take_over(&self, caller: Tenant, lock: Label) -> bool {
        let (word, found) = (&self.word, self.word.load(Relaxed));
        if found == caller.0 {
            return self.occupy(caller, lock);
        }
        let is_vacant = found == UNUSED || found & VACANT != 0;
        // Acquire: pairs with the swap in `vacate`, so that tenants are recorded in order.
        let is_taken =
            is_vacant && (word.compare_exchange(found, CHANGING_HANDS, Acquire, Relaxed)).is_ok();
        if is_taken {
            debug_assert_eq!(self.tenant.load(Relaxed), found);
            self.tenant.store(caller.0, Relaxed);
            // SeqCst: as in `occupy`. It also releases the tenant to the load in `held_by`.
            word.swap(lock.0, SeqCst);
        }
        is_taken
    }

    /// Takes back the hold, which must be the caller's.
    #[inline]
    pub(in crate::rw) fn vacate(&self) -> Vacated {
        // Release: pairs with the load in `publishes` and the failed swap in `mark_counted`.
        match self.word.swap(self.tenant.load(Relaxed), Release) & COUNTED {
            0 => Vacated::Uncounted,
            _ => Vacated::Counted,
        }
    }

    /// The lock on which `caller` has published a hold here.
    #[inline]
    pub(in crate::rw) fn held_by(&self, caller: Tenant) -> Option<Label> {
        // Acquire: pairs with the swap in `take_over`, so the tenant is this hold's or a later one.
        let lock = self.word.load(Acquire) & !COUNTED;
        let is_hold = lock != UNUSED && lock.is_multiple_of(LockId::STRIDE);
        (is_hold && self.tenant.load(Relaxed) == caller.0).then_some(Label(lock))
    }

    /// Whether the slot has a hold on `lock` that is not yet counted.
    #[inline]
    pub(in crate::rw) fn publishes(&self, lock: Label) -> bool {
        // SeqCst: pairs with the swaps in `occupy` (invariant 2) and `vacate`.
        self.word.load(SeqCst) == lock.0
    }

    /// Marks a hold on `lock` as counted, and returns whether it was still there.
    pub(in crate::rw) fn mark_counted(&self, lock: Label) -> bool {
        // Acquire: pairs with the swap in `vacate`, if the reader got there first.
        (self
            .word
            .compare_exchange(lock.0, lock.0 | COUNTED, Relaxed, Acquire))
        .is_ok()
    }
}
