//! `Holds` with the feature.

use std::panic::Location;
use std::sync::atomic::Ordering::Relaxed;

use super::lock_order::{self, Wanted};
use super::sheet::{Class, SheetLink};
use super::taken::Taken;
use super::{own, times};
use crate::locks::{Access, Hold, LockType, Unlock};
use crate::synchronizer::Wait;
use crate::sys::OsThread;
use crate::sys::shim::AtomicUsize;

/// The order graph may know the lock. A `bool` would leave a mutex with padding.
const IS_ORDERED: usize = 1;

/// The holds on one lock.
pub(crate) struct Holds {
    sheets: SheetLink,
    /// The lock's [`Class::origin`], with [`IS_ORDERED`] in the lowest bit.
    origin: AtomicUsize,
}

/// Reads what a try must not, and what the allocator must not be asked for under a hold.
pub(crate) fn read_variables() {
    lock_order::read_variables();
    times::read_variable();
}

impl Holds {
    pub(crate) const fn new() -> Self {
        Self::with_origin(0)
    }

    /// The place is kept as a hash, since the lock may outlive the plug-in that made it.
    #[inline]
    #[track_caller]
    pub(crate) const fn made_here() -> Self {
        // Fowler, Noll and Vo's hash. A `const fn` has no iterators.
        const PRIME: u64 = 0x100_0000_01b3;
        let place = Location::caller();
        let mut hash = ((place.line() as u64) << 16 ^ place.column() as u64).wrapping_mul(PRIME);
        let mut rest = place.file().as_bytes();
        while let [byte, others @ ..] = rest {
            (hash, rest) = ((hash ^ *byte as u64).wrapping_mul(PRIME), others);
        }
        Self::with_origin(((hash ^ hash >> u32::BITS) as usize) << 2 | 1 << 1)
    }

    const fn with_origin(origin: usize) -> Self {
        Self {
            sheets: SheetLink::new(),
            origin: AtomicUsize::new(origin),
        }
    }

    #[inline]
    fn class(&self, lock_type: LockType) -> Class {
        let origin = self.origin.load(Relaxed) & !IS_ORDERED;
        Class { lock_type, origin }
    }

    /// Visits the holds that the lock has now. It neither waits nor allocates.
    pub(crate) fn for_each(&self, visit: impl FnMut(Taken)) {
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
        let (caller, site) = (OsThread::current(), Location::caller());
        let inversions = own::with_room(
            caller,
            #[inline(always)]
            |held| {
                let class = (!held.is_empty()).then(|| self.class(name))?;
                let sheet = self.sheets.get_or_lease(class);
                let wanted = Wanted {
                    lock: sheet.id(),
                    // Behind a `dyn`, the same lock has another type.
                    class: sheet.class().unwrap_or(class),
                    access,
                    site,
                };
                lock_order::check(held, wanted, || {
                    self.origin.store(class.origin | IS_ORDERED, Relaxed);
                    gives_up_first || !is_reentry(access, |hold| sheet.may_have(caller, hold))
                })
            },
        );
        if let Some(inversions) = inversions.flatten() {
            lock_order::report(&inversions);
        }
    }

    /// Turns the lock's only hold of the kind `from` into another, which keeps its site.
    pub(crate) fn change(&self, from: Hold, to: Hold) {
        let Some(sheet) = self.sheets.get() else {
            return;
        };
        if from == Hold::Exclusive {
            sheet.restart_exclusive(times::end, times::stamp());
        }
        sheet.change(from, to);
    }

    /// Records a hold that the call has just been granted.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub(crate) fn record(&self, access: Access, name: LockType) {
        let (thread, hold, site) = (OsThread::current(), access.hold(), Location::caller());
        let class = self.class(name);
        let (sheet, since) = (self.sheets.get_or_lease(class), times::stamp());
        let record = || sheet.record(class, Taken { thread, hold, site }, since);
        // The index is refreshed first, or the new record would revive an old entry.
        let is_recorded = own::with_room(
            thread,
            #[inline(always)]
            |index| record().map(|new| index.push(new)),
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
            Unlock::LastWrite => sheet.erase_exclusive(times::end),
            Unlock::OneRead if sheet.erase_read(Some(OsThread::current()), times::end) => {}
            Unlock::OneRead => sheet.erase_anothers_read(times::end),
            Unlock::Upgradable => sheet.erase_upgradable(times::end),
            Unlock::All => sheet.erase_all(times::end),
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
        if self.origin.load(Relaxed) & IS_ORDERED != 0 {
            lock_order::forget(lock);
        }
    }
}
