//! One word that sums a queue up, for arrivals and releasers that need not walk it.

use std::ops::BitOr;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

use super::claim::Lane;
use crate::platform::shim::AtomicU64;

/// A set of a summary's flags.
///
/// Most are *facts* about the waiters. Those lag behind a change only until the call that made it
/// returns, and whoever they hold back works them out again. Fairness rests on them; exclusion does
/// not. A waiter is *present* unless its lease has run out.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Flags(u16);

impl Flags {
    pub(crate) const NONE: Self = Self(0);
    /// Some waiter wants a plain shared hold.
    pub(crate) const SHARED_QUEUED: Self = Self(1);
    /// Some waiter is in an upgradable lane.
    pub(crate) const UPGRADABLE_QUEUED: Self = Self(1 << 1);
    /// Some waiter wants exclusive mode.
    pub(crate) const EXCLUSIVE_QUEUED: Self = Self(1 << 2);
    /// Some present waiter wants exclusive mode.
    pub(crate) const EXCLUSIVE_PRESENT: Self = Self(1 << 3);
    /// The first waiter, present or not, is in the shared lane.
    pub(crate) const SHARED_FIRST: Self = Self(1 << 4);
    /// The first present waiter wants exclusive mode.
    pub(crate) const EXCLUSIVE_FIRST: Self = Self(1 << 5);
    /// The first present waiter has been passed over for long enough.
    pub(crate) const OVERDUE: Self = Self(1 << 6);
    /// That is so, and it is in the shared lane.
    pub(crate) const SHARED_OVERDUE: Self = Self(1 << 7);

    /// A waiter at the front may be asleep, so a release must call it. May be set needlessly.
    pub(crate) const ARMED: Self = Self(1 << 8);
    /// A thread sleeps on a condition, and will come back to this queue. A hint.
    pub(crate) const LISTENED: Self = Self(1 << 9);
    /// The lock has a writer that has yet to look at `ARMED`. May be clear although it has.
    pub(crate) const HELD: Self = Self(1 << 10);

    /// There is some waiter.
    pub(crate) const QUEUED: Self = Self(0b111);
    const FACTS: Self = Self(0xff);

    /// Whether any of `flags` is set.
    #[inline]
    pub(crate) fn has(self, flags: Self) -> bool {
        self.0 & flags.0 != 0
    }

    /// The fact that there is a waiter in `lane`.
    pub(super) fn queued(lane: Lane) -> Self {
        match lane {
            Lane::Recursive | Lane::Shared => Self::SHARED_QUEUED,
            Lane::NestedUpgradable | Lane::Upgradable => Self::UPGRADABLE_QUEUED,
            Lane::Upgrade | Lane::Exclusive => Self::EXCLUSIVE_QUEUED,
        }
    }

    /// These flags if `condition` holds, and otherwise none.
    pub(super) fn when(self, condition: bool) -> Self {
        if condition { self } else { Self::NONE }
    }
}

impl BitOr for Flags {
    type Output = Self;

    #[inline]
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

/// A value of the word: 12 bits of [`Flags`], 20 that count armings, and 32 that count changes.
#[derive(Clone, Copy)]
pub(super) struct Snapshot(u64);

impl Snapshot {
    const ARMING: u64 = 1 << 12;
    const VERSION: u64 = 1 << 32;
    const ARMINGS: u64 = Self::VERSION - Self::ARMING;

    #[inline]
    pub(super) fn flags(self) -> Flags {
        Flags(self.0 as u16)
    }

    pub(super) fn with(self, flags: Flags) -> Self {
        Self(self.0 | u64::from(flags.0))
    }

    fn without(self, flags: Flags) -> Self {
        Self(self.0 & !u64::from(flags.0))
    }

    pub(super) fn has_facts(self, facts: Flags) -> bool {
        self.flags().0 & Flags::FACTS.0 == facts.0
    }

    pub(super) fn with_facts(self, facts: Flags) -> Self {
        self.without(Flags::FACTS).with(facts)
    }
}

/// The word. Every change is a read-modify-write that counts a version, also from one use of its
/// header to the next, so a swap succeeds only if nothing at all has happened since its snapshot.
#[derive(Clone, Copy)]
pub(super) struct Summary(pub(super) &'static AtomicU64);

impl PartialEq for Summary {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self.0, other.0)
    }
}

impl Summary {
    #[inline]
    pub(super) fn load(self) -> Snapshot {
        Snapshot(self.0.load(Relaxed))
    }

    /// Loads, and sees what came before the header's [`reset`](Self::reset).
    pub(super) fn load_acquire(self) -> Snapshot {
        // Acquire, not modelled: pairs with the swap in `update`. It matters only if the header has
        // passed to another lock, and no model has two that are waited for with conditions.
        Snapshot(self.0.load(Acquire))
    }

    /// Publishes the caller's changes to the lists, and sees those of all earlier callers.
    pub(super) fn touch(self) -> Snapshot {
        // AcqRel: pairs with itself, and with a failed swap in `replace`.
        Snapshot((self.0.fetch_add(Snapshot::VERSION, AcqRel)).wrapping_add(Snapshot::VERSION))
    }

    /// Swaps `current` for `new`, or returns what the word holds instead.
    pub(super) fn replace(self, current: Snapshot, new: Snapshot) -> Result<(), Snapshot> {
        let new = new.0.wrapping_add(Snapshot::VERSION);
        // Acquire, not modelled: pairs with `touch`, so that the retry sees that thread's node. The
        // models of whole locks take the lists' links to be fresh.
        let swapped = self.0.compare_exchange(current.0, new, Relaxed, Acquire);
        swapped.map(drop).map_err(Snapshot)
    }

    /// Applies `change` unless it declines, and returns the flags that it found.
    fn update(self, change: impl Fn(Snapshot) -> Option<Snapshot>) -> Flags {
        let next = |seen| Some(change(Snapshot(seen))?.0.wrapping_add(Snapshot::VERSION));
        // Release, not modelled: pairs with `touch` and `load_acquire`, so that a
        // release that finds `ARMED` also finds the node that a notifier has just linked. The
        // models of whole locks take that for granted.
        let (Ok(seen) | Err(seen)) = self.0.fetch_update(Release, Relaxed, next);
        Snapshot(seen).flags()
    }

    /// Clears the flags of the header's last use.
    pub(super) fn reset(self) {
        self.update(|seen| Some(Snapshot(seen.0 & !(Snapshot::VERSION - 1))));
    }

    pub(super) fn set(self, flags: Flags) {
        self.update(|seen| (!seen.flags().has(flags)).then(|| seen.with(flags)));
    }

    /// Clears `flags`, and returns the flags that it found.
    pub(super) fn clear(self, flags: Flags) -> Flags {
        self.update(|seen| Some(seen.without(flags)))
    }

    /// Sets `ARMED`, and returns the flags that it found.
    pub(super) fn arm(self) -> Flags {
        self.update(|seen| {
            let armings = seen.0.wrapping_add(Snapshot::ARMING) & Snapshot::ARMINGS;
            Some(Snapshot(seen.0 & !Snapshot::ARMINGS | armings).with(Flags::ARMED))
        })
    }

    /// Clears `ARMED` after a call to the front, unless it has been set again `since` before that.
    pub(super) fn disarm(self, since: Snapshot) {
        let is_same = |seen: Snapshot| (seen.0 ^ since.0) & Snapshot::ARMINGS == 0;
        self.update(|seen| is_same(seen).then(|| seen.without(Flags::ARMED)));
    }
}
