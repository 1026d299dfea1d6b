//! The records of one lock's holds.
//!
//! A lock can move, or be dropped with its guards forgotten, while threads and the order graph still
//! refer to its records. So they are outside it, on a *sheet* that it gets with its first hold. More sheets
//! follow as they are needed.
//!
//! # Invariants
//!
//! 1. A sheet is never freed and is made of atomics, so an old reference to it can always be read.
//! 2. Its generation advances when its lock is dropped, before another lock gets it.
//! 3. Only an exclusive holder fills a sheet's first record, so that takes no swap.
//! 4. Only the copy of the crate that allocated a sheet fills it and follows its pointers, since any other
//!    could outlive that one.

use std::alloc::Layout;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::{iter, ptr};

use super::record::{Record, Stamp, UNTIMED};
use super::taken::Taken;
use crate::locks::{Hold, LockType, Tenure};
use crate::sys::pool::{Link, Pool, Pooled, Ref};
use crate::sys::shim::{self, AtomicU64, AtomicUsize, PlainU64, Witness};
use crate::sys::{Layer, OsThread};

const RECORDS: usize = shim::scaled(4, 2);

/// What makes two locks one class.
#[derive(Clone, Copy)]
pub(crate) struct Class {
    pub(crate) lock_type: LockType,
    /// A hash of the place where the lock was made, or zero if that is not known.
    pub(crate) origin: usize,
}

pub(crate) struct Sheet {
    /// The [`Pool::identity`] of the copy of the crate that allocated it.
    copy: usize,
    generation: AtomicU64,
    records: [Record; RECORDS],
    next: SheetLink,
    /// The address of its lock's first sheet.
    first: PlainU64,
    lock_type: PlainU64,
    origin: PlainU64,
    /// Keeps the sheet from other locks while it is in use.
    lease: Link<Lease>,
    allocation: Witness,
}

/// A record on a sheet of this copy of the crate.
#[derive(Clone, Copy)]
pub(crate) struct RecordRef {
    sheet: &'static Sheet,
    pub(super) record: &'static Record,
}

impl RecordRef {
    #[inline]
    pub(super) fn taken(self) -> Option<Taken> {
        // SAFETY: The sheet is ours (invariant 4).
        unsafe { self.record.taken() }
    }

    #[inline]
    pub(super) fn lock(self) -> LockId {
        let first = Sheet::at(self.sheet.first.load(Relaxed) as usize);
        first.unwrap_or(self.sheet).id()
    }

    #[inline]
    pub(super) fn class(self) -> Class {
        let address = self.sheet.lock_type.load(Relaxed) as usize;
        Class {
            // SAFETY: `lease` stored it, in this copy of the crate (invariant 4).
            lock_type: unsafe { LockType::from_exposed(address) },
            origin: self.sheet.origin.load(Relaxed) as usize,
        }
    }
}

/// A timed hold that is about to end.
#[derive(Clone, Copy)]
pub(crate) struct Ending {
    pub(super) taken: Taken,
    pub(super) lock_type: LockType,
    pub(super) since: Stamp,
}

/// The right to use one sheet. A pool's values are not type-stable but the tags of its blocks are, so
/// each block's tag points at a sheet of its own, and the pool serves as their free list.
struct Lease;

impl Pooled for Lease {
    const LINKS: Layer = Layer::Pool;

    fn pool() -> &'static Pool<Self> {
        static POOL: Pool<Lease> = Pool::new();
        &POOL
    }
}

/// Making and finding sheets.
impl Sheet {
    #[inline]
    fn at(address: usize) -> Option<&'static Self> {
        // SAFETY: This module passes zero or the address of a sheet, which lasts (invariant 1).
        let sheet = unsafe { ptr::with_exposed_provenance::<Self>(address).as_ref() }?;
        sheet.allocation.check();
        Some(sheet)
    }

    #[inline]
    fn address(&self) -> usize {
        ptr::from_ref(self).expose_provenance()
    }

    #[inline]
    fn is_ours(&self) -> bool {
        Lease::pool().has_identity(self.copy)
    }

    /// Takes a blank sheet into use, for a lock that may have its `first` already.
    fn lease(class: Class, first: Option<&Self>) -> &'static Self {
        let lease = Ref::new(Lease);
        let tag = Ref::tag(&lease);
        let sheet = Self::at(tag.load(Relaxed) as usize).unwrap_or_else(Self::allocate);
        tag.store(sheet.address() as u64, Relaxed);
        sheet.lease.replace(None, Some(lease));
        (sheet.first).store(first.unwrap_or(sheet).address() as u64, Relaxed);
        (sheet.lock_type).store(class.lock_type.expose() as u64, Relaxed);
        sheet.origin.store(class.origin as u64, Relaxed);
        sheet
    }

    fn allocate() -> &'static Self {
        let sheet = Self {
            copy: Lease::pool().identity(),
            generation: AtomicU64::new(0),
            records: std::array::from_fn(|_| Record::blank()),
            next: SheetLink::new(),
            first: PlainU64::new(0),
            lock_type: PlainU64::new(0),
            origin: PlainU64::new(0),
            lease: Link::null(),
            allocation: Witness::new(),
        };
        let place = shim::allocate(Layout::new::<Self>()).cast();
        // SAFETY: It was allocated for this, and is never freed.
        unsafe {
            place.write(sheet);
            place.as_ref()
        }
    }

    /// Blanks a sheet that no lock leads to any more, and gives it back.
    fn give_back(&self) {
        let generation = self.generation.load(Relaxed);
        self.generation.store(generation + 1, Relaxed);
        self.records.iter().for_each(Record::erase);
        self.lease.replace(self.lease.load().as_ref(), None);
    }

    /// The identity of the lock whose first sheet this is.
    #[inline]
    pub(crate) fn id(&'static self) -> LockId {
        LockId {
            sheet: self,
            generation: self.generation.load(Relaxed),
        }
    }

    /// The class with which the lock was first used, if that was in this copy of the crate.
    #[inline]
    pub(crate) fn class(&'static self) -> Option<Class> {
        let (sheet, record) = (self, &self.records[0]);
        self.is_ours().then(|| RecordRef { sheet, record }.class())
    }

    #[inline]
    fn chain(&'static self) -> impl Iterator<Item = &'static Self> {
        iter::successors(Some(self), |sheet| sheet.next.get())
    }

    /// Shows `accept` the records of this sheet and of those that follow it, until it accepts one.
    #[inline]
    fn any(&'static self, mut accept: impl FnMut(&'static Self, &'static Record) -> bool) -> bool {
        (self.chain()).any(|sheet| sheet.records.iter().any(|record| accept(sheet, record)))
    }

    /// The hold of `record`, which is on this sheet, if this copy of the crate times it.
    #[inline]
    fn ending(&'static self, record: &'static Record) -> Option<Ending> {
        let since = Some(record.since()).filter(|&since| since != UNTIMED && self.is_ours())?;
        let ours = RecordRef {
            sheet: self,
            record,
        };
        Some(Ending {
            taken: ours.taken()?,
            lock_type: ours.class().lock_type,
            since,
        })
    }
}

/// The holds of the lock whose first sheet this is. Each way to end one tells `ended`, if it is timed.
impl Sheet {
    pub(crate) fn holders(&'static self) -> impl Iterator<Item = Taken> {
        let records = |sheet: &'static Self| {
            (sheet.records.iter()).map(move |record| RecordRef { sheet, record })
        };
        let ours = self.chain().filter(|sheet| sheet.is_ours());
        ours.flat_map(records).filter_map(RecordRef::taken)
    }

    /// Whether the caller has a `hold`, or could have one whose record another thread took away.
    pub(crate) fn may_have(&'static self, caller: OsThread, hold: Hold) -> bool {
        self.any(|_, record| record.may_be(caller, hold))
    }

    /// Records a hold that the caller has just been granted. A re-entry gets no new record.
    #[inline]
    pub(crate) fn record(
        &'static self,
        class: Class,
        taken: Taken,
        since: Stamp,
    ) -> Option<RecordRef> {
        let is_exclusive = taken.hold == Hold::Exclusive;
        if !is_exclusive && self.any(|_, record| record.try_count(taken)) {
            return None;
        }
        let mut sheet = self;
        loop {
            let [first, others @ ..] = &sheet.records;
            let record = match is_exclusive {
                _ if !sheet.is_ours() => None,
                true if first.hold_of(taken.thread) == Some(Hold::Exclusive) => return None,
                true => Some(first),
                false => others.iter().find(|record| record.try_claim(taken)),
            };
            if let Some(record) = record {
                record.fill(taken, since);
                return Some(RecordRef { sheet, record });
            }
            sheet = (sheet.next.get()).unwrap_or_else(|| sheet.next.lease(class, Some(self)));
        }
    }

    /// Turns the lock's only hold of the kind `from` into another, if it has one.
    pub(crate) fn change(&'static self, from: Hold, to: Hold) {
        self.any(|_, record| record.try_change(from, to));
    }

    /// Ends the time of the exclusive hold, and starts it again for the read that follows.
    pub(crate) fn restart_exclusive(&'static self, ended: impl FnOnce(Ending), since: Stamp) {
        if let Some((sheet, record)) = self.exclusive() {
            sheet.ending(record).map(ended);
            record.restamp(if sheet.is_ours() { since } else { UNTIMED });
        }
    }

    #[inline]
    fn exclusive(&'static self) -> Option<(&'static Self, &'static Record)> {
        let mut firsts = self.chain().map(|sheet| (sheet, &sheet.records[0]));
        firsts.find(|(_, record)| record.hold() == Some(Hold::Exclusive))
    }

    #[inline]
    pub(crate) fn erase_exclusive(&'static self, ended: impl FnOnce(Ending)) {
        if let Some((sheet, record)) = self.exclusive() {
            sheet.ending(record).map(ended);
            record.erase();
        }
    }

    pub(crate) fn erase_upgradable(&'static self, mut ended: impl FnMut(Ending)) {
        self.any(|sheet, record| {
            let is_upgradable = record.hold() == Some(Hold::Upgradable);
            if is_upgradable {
                sheet.ending(record).map(&mut ended);
                record.erase();
            }
            is_upgradable
        });
    }

    /// Erases every record, for a caller that holds the lock alone.
    pub(crate) fn erase_all(&'static self, mut ended: impl FnMut(Ending)) {
        self.any(|sheet, record| {
            sheet.ending(record).map(&mut ended);
            record.erase();
            false
        });
    }

    /// Erases one read of `reader`, or of anybody if that is not given. Returns whether there was one.
    #[inline]
    pub(crate) fn erase_read(
        &'static self,
        reader: Option<OsThread>,
        mut ended: impl FnMut(Ending),
    ) -> bool {
        self.any(|sheet, record| {
            if reader.is_some_and(|reader| !record.has_reads_of(reader)) {
                return false;
            }
            // Once the record is erased, another thread may fill it.
            let ending = record.counts_one().then(|| sheet.ending(record)).flatten();
            let is_unrivalled = || {
                let tenure = || sheet.class().map(|class| class.lock_type.tenure());
                reader.is_some() && tenure() == Some(Tenure::Thread)
            };
            let is_erased = match record.counts_one() && is_unrivalled() {
                true => {
                    record.erase();
                    true
                }
                false => record.try_erase_read(reader),
            };
            ending.filter(|_| is_erased).map(&mut ended);
            is_erased
        })
    }

    /// Erases a read that another thread took. Nothing tells whose it was, so if there are several
    /// readers, none of their records is believed from now on.
    #[cold]
    pub(crate) fn erase_anothers_read(&'static self, ended: impl FnMut(Ending)) {
        let records = || self.chain().flat_map(|sheet| &sheet.records);
        if records()
            .filter(|it| it.hold() == Some(Hold::Shared))
            .count()
            > 1
        {
            records().for_each(Record::doubt_reads);
        }
        self.erase_read(None, ended);
    }
}

/// Owns a chain of sheets, which is empty at first.
pub(crate) struct SheetLink(AtomicUsize);

impl SheetLink {
    pub(crate) const fn new() -> Self {
        Self(AtomicUsize::new(0))
    }

    #[inline]
    pub(crate) fn get(&self) -> Option<&'static Sheet> {
        // Acquire: pairs with the swap in `lease`, so that the sheet is seen blank.
        Sheet::at(self.0.load(Acquire))
    }

    /// Returns the first sheet.
    #[inline]
    pub(crate) fn get_or_lease(&self, class: Class) -> &'static Sheet {
        self.get().unwrap_or_else(|| self.lease(class, None))
    }

    #[cold]
    fn lease(&self, class: Class, first: Option<&Sheet>) -> &'static Sheet {
        let new = Sheet::lease(class, first);
        // Release: pairs with the load in `get`.
        let swap = (self.0).compare_exchange(0, new.address(), Release, Relaxed);
        if swap.is_err() {
            new.give_back();
        }
        self.get().expect("one of the swaps took")
    }

    /// Gives all the sheets back, which ends the lock's [identity](LockId).
    pub(crate) fn clear(&mut self) {
        let cut = |link: &Self| link.get().inspect(|_| link.0.store(0, Relaxed));
        let mut next = cut(self);
        while let Some(sheet) = next {
            next = cut(&sheet.next);
            sheet.give_back();
        }
    }
}

/// Names one lock wherever it moves, and no other after it has been dropped.
#[derive(Clone, Copy)]
pub(crate) struct LockId {
    sheet: &'static Sheet,
    generation: u64,
}

impl LockId {
    /// Whether the lock has yet to be dropped.
    #[inline]
    pub(crate) fn is_alive(self) -> bool {
        self.sheet.generation.load(Relaxed) == self.generation
    }

    /// A number that no other living lock has.
    #[inline]
    pub(crate) fn place(self) -> u64 {
        ptr::from_ref(self.sheet).addr() as u64
    }

    /// How many locks had that number before.
    #[inline]
    pub(crate) fn generation(self) -> u64 {
        self.generation
    }
}

impl PartialEq for LockId {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        ptr::eq(self.sheet, other.sheet) && self.generation == other.generation
    }
}
