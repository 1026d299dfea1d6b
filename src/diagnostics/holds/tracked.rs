//! `Holds` with the feature.

use std::panic::Location;
use std::sync::atomic::Ordering::Relaxed;

use super::lock_order::{self, Wanted};
use super::own::{self, Held};
use super::record::HoldRecord;
use super::sheet::{Entry, SheetLink};
use crate::locks::{Access, Hold, LockType, Unlock};
use crate::synchronizer::Wait;
use crate::sys::OsThread;
use crate::sys::shim::AtomicUsize;

/// The holds on one lock.
pub(crate) struct Holds {
    sheets: SheetLink,
    /// Not zero if the order graph may know the lock. A `bool` would leave a mutex with padding.
    is_ordered: AtomicUsize,
}

impl Holds {
    pub(crate) const fn new() -> Self {
        Self {
            sheets: SheetLink::new(),
            is_ordered: AtomicUsize::new(0),
        }
    }

    /// Visits the holds that the lock has now. It neither waits nor allocates.
    pub(crate) fn for_each(&self, visit: impl FnMut(HoldRecord)) {
        if let Some(sheet) = self.sheets.get() {
            sheet.holders().for_each(visit);
        }
    }

    /// Comes before a call looks at its lock, and checks the order if the call can wait for ever.
    ///
    /// # Panics
    ///
    /// If the call closes an inversion, and the user has asked for that.
    // Inlined in a debug build, its locals would stay on the stack for the whole of a wait.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub(crate) fn check_order_of_call(&self, access: Access, name: LockType, wait: &Wait<'_>) {
        if wait.is_endless() {
            self.check_order(access, name, false);
        }
    }

    /// Checks the order for a condition's waiter, which takes the lock back under its other holds.
    /// It panics as a call does.
    #[track_caller]
    pub(crate) fn check_order_of_wait(&self, name: LockType) {
        self.check_order(Access::Write, name, true);
    }

    #[inline(always)]
    #[track_caller]
    fn check_order(&self, access: Access, name: LockType, gives_up_first: bool) {
        let site = Location::caller();
        let inversions = own::with_room(
            #[inline(always)]
            |list| {
                let held = Some(list.held()).filter(|held| !held.is_empty())?;
                let sheet = self.sheets.get_or_lease();
                let wanted = Wanted {
                    lock: sheet.id(),
                    name,
                    access,
                    site,
                };
                lock_order::check(held, wanted, || {
                    self.is_ordered.store(1, Relaxed);
                    gives_up_first
                        || !is_reentry(access, |hold| sheet.may_have(OsThread::current(), hold))
                })
            },
        );
        if let Some(inversions) = inversions.flatten() {
            lock_order::report(&inversions);
        }
    }

    /// Turns the lock's only hold of the kind `from` into another, which keeps its site.
    pub(crate) fn change(&self, from: Hold, to: Hold) {
        if let Some(sheet) = self.sheets.get() {
            sheet.change(from, to);
        }
    }

    /// Records a hold that the call has just been granted.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub(crate) fn record(&self, access: Access, name: LockType) {
        let (thread, hold, site) = (OsThread::current(), access.hold(), Location::caller());
        let sheet = self.sheets.get_or_lease();
        let record = || sheet.record(HoldRecord { thread, hold, site });
        // The index is refreshed first, or the new record would revive an old entry for its slot.
        let is_recorded = own::with_room(
            #[inline(always)]
            |list| {
                if let Entry::New(slot) = record() {
                    list.push(Held {
                        lock: sheet.id(),
                        name,
                        hold,
                        site,
                        thread,
                        slot,
                    });
                }
            },
        );
        if is_recorded.is_none() {
            record();
        }
    }

    #[inline(always)]
    pub(crate) fn erase(&self, unlock: Unlock) {
        let Some(sheet) = self.sheets.get() else {
            return;
        };
        match unlock {
            Unlock::LastWrite => sheet.erase_exclusive(),
            Unlock::OneRead if sheet.erase_own_read(OsThread::current()) => {}
            Unlock::OneRead => sheet.erase_anothers_read(),
            Unlock::All => sheet.erase_all(),
        }
    }
}

/// Whether a thread that `has` these holds on a lock gets `access` to it, or is refused, at once.
fn is_reentry(access: Access, has: impl Fn(Hold) -> bool) -> bool {
    has(Hold::Exclusive)
        || match access {
            Access::Upgrade => false,
            Access::UpgradableRead | Access::NestedUpgradableRead => has(Hold::Upgradable),
            _ => has(Hold::Shared) || has(Hold::Upgradable),
        }
}

impl Drop for Holds {
    fn drop(&mut self) {
        let Some(sheet) = self.sheets.get() else {
            return;
        };
        let lock = sheet.id();
        self.sheets.clear();
        if self.is_ordered.load(Relaxed) != 0 {
            lock_order::forget(lock);
        }
    }
}
