//! The records of one lock's holds.
//!
//! A lock can move, or be dropped with its guards forgotten, while threads and the order graph still
//! refer to its records. So they are outside it, on a *sheet* that it gets with its first hold. A
//! sheet has a few *slots*, one for each thread and kind of hold, and more sheets follow as needed.
//!
//! ```text
//!  63                 32 31         3      2      1    0
//! ┌─────────────────────┬────────────┬─────────┬────────┐
//! │     the thread      │   count    │ DOUBTED │  hold  │
//! └─────────────────────┴────────────┴─────────┴────────┘
//! ```
//!
//! # Invariants
//!
//! 1. A sheet is never freed and is made of atomics, so an old reference to it can always be read.
//! 2. Its generation advances when its lock is dropped, before another lock gets it.
//! 3. Only an exclusive holder fills a lock's first slot, so that takes no swap.
//! 4. A slot's site is null, or belongs to the copy of the crate that allocated the sheet. Only that copy
//!    follows it, since any other could outlive it.

use std::alloc::Layout;
use std::panic::Location;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::{iter, ptr};

use super::record::HoldRecord;
use crate::locks::Hold;
use crate::sys::pool::{Link, Pool, Pooled, Ref};
use crate::sys::shim::{self, AtomicU64, AtomicUsize, Witness};
use crate::sys::{Layer, OsThread};

const SLOTS: usize = shim::scaled(3, 2);

/// The word of a slot.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Word(u64);

impl Word {
    const FREE: Self = Self(0);
    const HOLD: u64 = 0b11;
    /// A thread with no record released a read, and it may have been this one.
    const DOUBTED: u64 = 1 << 2;
    const ONE: u64 = 1 << 3;
    const COUNT: u64 = u32::MAX as u64 & !(Self::ONE - 1);

    /// A word that counts no hold yet.
    #[inline]
    fn new(thread: OsThread, hold: Hold) -> Self {
        Self(u64::from(thread.word()) << u32::BITS).with_hold(hold)
    }

    #[inline]
    fn with_hold(self, hold: Hold) -> Self {
        let bits = match hold {
            Hold::Exclusive => 0,
            Hold::Shared => 1,
            Hold::Upgradable => 2,
        };
        Self(self.0 & !Self::HOLD | bits)
    }

    /// The kind of the holds that it counts, if it counts any.
    #[inline]
    fn hold(self) -> Option<Hold> {
        match self.0 & Self::HOLD {
            _ if self.0 & Self::COUNT == 0 => None,
            0 => Some(Hold::Exclusive),
            1 => Some(Hold::Shared),
            _ => Some(Hold::Upgradable),
        }
    }

    /// The same, if those holds are surely `thread`'s.
    #[inline]
    fn hold_of(self, thread: OsThread) -> Option<Hold> {
        match self.0 & !(Self::COUNT | Self::HOLD) == Self::new(thread, Hold::Exclusive).0 {
            true => self.hold(),
            false => None,
        }
    }

    #[inline]
    fn thread(self) -> Option<OsThread> {
        OsThread::from_word((self.0 >> u32::BITS) as u32)
    }

    fn is_doubted(self) -> bool {
        self.0 & Self::DOUBTED != 0
    }

    #[inline]
    fn one_more(self) -> Option<Self> {
        (self.0 & Self::COUNT != Self::COUNT).then(|| Self(self.0 + Self::ONE))
    }

    /// One read fewer, if it counts any.
    #[inline]
    fn one_read_fewer(self) -> Option<Self> {
        match self.0 & Self::COUNT {
            _ if self.hold() != Some(Hold::Shared) => None,
            Self::ONE => Some(Self::FREE),
            _ => Some(Self(self.0 - Self::ONE)),
        }
    }
}

pub(crate) struct Slot {
    word: AtomicU64,
    site: AtomicUsize,
}

impl Slot {
    #[inline]
    fn word(&self) -> Word {
        Word(self.word.load(Relaxed))
    }

    /// The kind of hold that the slot records, if it is surely `thread`'s.
    #[inline]
    pub(crate) fn hold_of(&self, thread: OsThread) -> Option<Hold> {
        self.word().hold_of(thread)
    }

    /// Changes the word, unless `change` declines.
    #[inline]
    fn update(&self, change: impl Fn(Word) -> Option<Word>) -> bool {
        let change = |word| change(Word(word)).map(|word| word.0);
        // AcqRel: pairs with itself, so that the sites of a slot's holders are stored in their order.
        self.word.fetch_update(AcqRel, Relaxed, change).is_ok()
    }

    /// Fills a slot that no other thread is filling. It belongs to `sheet`.
    #[inline]
    fn fill(&self, sheet: &Sheet, holder: HoldRecord) {
        let site = if sheet.is_ours() {
            ptr::from_ref(holder.site)
        } else {
            ptr::null()
        };
        let word = Word::new(holder.thread, holder.hold).0 + Word::ONE;
        // Release: both stores pair with the loads in `holder`.
        (self.site).store(site.expose_provenance(), Release);
        self.word.store(word, Release);
    }

    /// What the slot records, unless that is in doubt or has just been replaced. Its sheet must be ours.
    fn holder(&self) -> Option<HoldRecord> {
        // Acquire: pairs with the second store in `fill`, so that the site is no earlier holder's.
        let word = Word(self.word.load(Acquire));
        let thread = word.thread()?;
        let hold = word.hold_of(thread)?;
        // Acquire: pairs with the first store in `fill`, so that a later holder's site is noticed.
        let site: *const Location<'static> = ptr::with_exposed_provenance(self.site.load(Acquire));
        self.hold_of(thread)?;
        // SAFETY: It is null, or a `&'static Location` of this copy of the crate (invariant 4).
        let site = unsafe { site.as_ref() }?;
        Some(HoldRecord { thread, hold, site })
    }
}

/// What came of recording a hold.
pub(crate) enum Entry {
    /// It is the thread's first of its kind, or the first that this slot counts.
    New(&'static Slot),
    /// It is a re-entry.
    Counted,
}

pub(crate) struct Sheet {
    /// The [`Pool::identity`] of the copy of the crate that allocated it.
    copy: usize,
    generation: AtomicU64,
    slots: [Slot; SLOTS],
    next: SheetLink,
    /// Keeps the sheet from other locks while it is in use.
    lease: Link<Lease>,
    allocation: Witness,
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
        self.copy == Lease::pool().identity()
    }

    /// Takes a blank sheet into use.
    fn lease() -> &'static Self {
        let lease = Ref::new(Lease);
        let tag = Ref::tag(&lease);
        let sheet = Self::at(tag.load(Relaxed) as usize).unwrap_or_else(Self::allocate);
        tag.store(sheet.address() as u64, Relaxed);
        sheet.lease.replace(None, Some(lease));
        sheet
    }

    fn allocate() -> &'static Self {
        let blank = |_| Slot {
            word: AtomicU64::new(Word::FREE.0),
            site: AtomicUsize::new(0),
        };
        let sheet = Self {
            copy: Lease::pool().identity(),
            generation: AtomicU64::new(0),
            slots: std::array::from_fn(blank),
            next: SheetLink::new(),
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
        (self.slots.iter()).for_each(|slot| slot.word.store(Word::FREE.0, Relaxed));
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

    /// The slots of this sheet and of those that follow it.
    #[inline]
    fn slots(&'static self) -> impl Iterator<Item = &'static Slot> {
        self.chain().flat_map(|sheet| &sheet.slots)
    }

    #[inline]
    fn chain(&'static self) -> impl Iterator<Item = &'static Self> {
        iter::successors(Some(self), |sheet| sheet.next.get())
    }

    pub(crate) fn holders(&'static self) -> impl Iterator<Item = HoldRecord> {
        let ours = self.chain().filter(|sheet| sheet.is_ours());
        ours.flat_map(|sheet| &sheet.slots).filter_map(Slot::holder)
    }

    /// Whether the caller has a `hold`, or could have one whose record another thread took away.
    pub(crate) fn may_have(&'static self, caller: OsThread, hold: Hold) -> bool {
        (self.slots().map(Slot::word)).any(|word| {
            word.hold() == Some(hold) && (word.is_doubted() || word.thread() == Some(caller))
        })
    }

    /// Records a hold that the caller has just been granted.
    #[inline]
    pub(crate) fn record(&'static self, holder: HoldRecord) -> Entry {
        let first = &self.slots[0];
        if holder.hold != Hold::Exclusive {
            self.record_read(holder)
        } else if first.hold_of(holder.thread) == Some(Hold::Exclusive) {
            Entry::Counted
        } else {
            first.fill(self, holder);
            Entry::New(first)
        }
    }

    fn record_read(&'static self, holder: HoldRecord) -> Entry {
        let HoldRecord { thread, hold, .. } = holder;
        let count = |word: Word| (word.hold_of(thread) == Some(hold)).then(|| word.one_more())?;
        if self.slots().any(|slot| slot.update(count)) {
            return Entry::Counted;
        }
        let claim = |word| (word == Word::FREE).then_some(Word::new(thread, hold));
        let (mut sheet, mut slots) = (self, &self.slots[1..]);
        loop {
            if let Some(slot) = slots.iter().find(|slot| slot.update(claim)) {
                slot.fill(sheet, holder);
                return Entry::New(slot);
            }
            sheet = sheet.next.get_or_lease();
            slots = &sheet.slots;
        }
    }

    /// Turns the lock's only hold of the kind `from` into another, if it has one.
    pub(crate) fn change(&'static self, from: Hold, to: Hold) {
        let change = |word: Word| (word.hold() == Some(from)).then(|| word.with_hold(to));
        self.slots().any(|slot| slot.update(change));
    }

    #[inline]
    pub(crate) fn erase_exclusive(&self) {
        self.slots[0].word.store(Word::FREE.0, Relaxed);
    }

    /// Erases every record, for a caller that holds the lock alone.
    pub(crate) fn erase_all(&'static self) {
        (self.slots()).for_each(|slot| slot.word.store(Word::FREE.0, Relaxed));
    }

    /// Erases one of the caller's reads, and returns whether it had one.
    #[inline]
    pub(crate) fn erase_own_read(&'static self, caller: OsThread) -> bool {
        let erase = |word: Word| (word.thread() == Some(caller)).then(|| word.one_read_fewer())?;
        self.slots().any(|slot| slot.update(erase))
    }

    /// Erases a read that another thread took. Nothing tells whose it was, so if there are several
    /// readers, none of their records is believed from now on.
    #[cold]
    pub(crate) fn erase_anothers_read(&'static self) {
        let is_read = |word: Word| word.hold() == Some(Hold::Shared);
        if self.slots().filter(|slot| is_read(slot.word())).count() > 1 {
            let doubt = |word: Word| is_read(word).then_some(Word(word.0 | Word::DOUBTED));
            self.slots().for_each(|slot| _ = slot.update(doubt));
        }
        self.slots().any(|slot| slot.update(Word::one_read_fewer));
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
    pub(crate) fn get_or_lease(&self) -> &'static Sheet {
        self.get().unwrap_or_else(|| self.lease())
    }

    #[cold]
    fn lease(&self) -> &'static Sheet {
        let new = Sheet::lease();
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
