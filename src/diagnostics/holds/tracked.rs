//! `Holds` with the feature.

use std::panic::Location;
use std::sync::atomic::Ordering::Relaxed;

use super::holder::Holder;
use super::lock_order::{self, Wanted};
use super::own::{self, Held};
use super::sheet::{Entry, Sheet, SheetLink};
use crate::diagnostics::deadlock::{Access, Hold, LockType};
use crate::synchronizer::Wait;
use crate::sys::OsThread;
use crate::sys::shim::AtomicUsize;

/// The holds on one lock.
pub(crate) struct Holds {
    sheets: SheetLink,
    /// Not zero if the order graph may know the lock. A `bool` would leave a mutex with padding.
    is_ordered: AtomicUsize,
}

/// A call that is about to acquire. Dropping it records nothing.
#[must_use]
pub(crate) struct Take<'a> {
    holds: &'a Holds,
    name: LockType,
    hold: Hold,
    site: &'static Location<'static>,
    /// The reads that a condition's waiter gets back along with its write.
    reads: u32,
}

impl Holds {
    pub(crate) const fn new() -> Self {
        Self {
            sheets: SheetLink::new(),
            is_ordered: AtomicUsize::new(0),
        }
    }

    /// Visits the holds that the lock has now. It neither waits nor allocates.
    pub(crate) fn for_each(&self, visit: impl FnMut(Holder)) {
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
    pub(crate) fn begin(&self, access: Access, name: LockType, wait: &Wait<'_>) -> Take<'_> {
        if wait.is_endless() {
            self.check_order(access, name, false);
        }
        self.take(access, name)
    }

    /// Checks the order for a condition's waiter, which takes the lock back under its other holds.
    /// It panics as [`begin`](Self::begin) does.
    #[track_caller]
    pub(crate) fn check_order_of_wait(&self, name: LockType) {
        self.check_order(Access::Write, name, true);
    }

    /// Comes before a condition's waiter gives up its write and its `reads`.
    #[track_caller]
    pub(crate) fn give_up(&self, name: LockType, reads: u32) -> Take<'_> {
        self.end_all();
        Take {
            reads,
            ..self.take(Access::Write, name)
        }
    }

    #[inline]
    #[track_caller]
    fn take(&self, access: Access, name: LockType) -> Take<'_> {
        let hold = match access {
            Access::Write | Access::Upgrade => Hold::Exclusive,
            Access::Read | Access::RecursiveRead => Hold::Shared,
            Access::UpgradableRead | Access::NestedUpgradableRead => Hold::Upgradable,
        };
        Take {
            holds: self,
            name,
            hold,
            site: Location::caller(),
            reads: 0,
        }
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

    /// Comes before the release of the last exclusive hold, on any thread.
    #[inline]
    pub(crate) fn end_exclusive(&self) {
        if let Some(sheet) = self.sheets.get() {
            sheet.erase_exclusive();
        }
    }

    /// Comes before the release of a read, on any thread.
    #[inline]
    pub(crate) fn end_shared(&self) {
        let has_no_record = |sheet: &&'static Sheet| !sheet.erase_own_read(OsThread::current());
        if let Some(sheet) = self.sheets.get().filter(has_no_record) {
            sheet.erase_anothers_read();
        }
    }

    /// Erases every record, for a caller that holds the lock alone.
    pub(crate) fn end_all(&self) {
        if let Some(sheet) = self.sheets.get() {
            sheet.erase_all();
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

impl Take<'_> {
    /// Records the hold that the call has been granted.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn record(self) {
        self.add(self.hold);
        if self.reads > 0 {
            self.add_reads();
        }
    }

    #[cold]
    fn add_reads(&self) {
        (0..self.reads).for_each(|_| self.add(Hold::Shared));
    }

    #[inline(always)]
    fn add(&self, hold: Hold) {
        let (thread, site) = (OsThread::current(), self.site);
        let sheet = self.holds.sheets.get_or_lease();
        let record = || sheet.record(Holder { thread, hold, site });
        // The list is refreshed first, or the new record would revive an old entry for its slot.
        let is_recorded = own::with_room(
            #[inline(always)]
            |list| {
                if let Entry::New(slot) = record() {
                    list.push(Held {
                        lock: sheet.id(),
                        name: self.name,
                        hold,
                        site,
                        thread,
                        slot,
                        is_in_graph: false,
                    });
                }
            },
        );
        if is_recorded.is_none() {
            record();
        }
    }
}
