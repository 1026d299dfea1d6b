//! The record of one thread's holds of one kind on one lock. Any thread may read it or erase it.
//!
//! ```text
//!  63                 32 31         3      2      1    0
//! ┌─────────────────────┬────────────┬─────────┬────────┐
//! │     the thread      │   count    │ DOUBTED │  hold  │
//! └─────────────────────┴────────────┴─────────┴────────┘
//! ```

use std::panic::Location;
use std::ptr;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

use super::taken::Taken;
use crate::locks::Hold;
use crate::sys::OsThread;
use crate::sys::shim::{AtomicU64, AtomicUsize, PlainU64};

/// When a hold began, on the clock of whoever times it.
pub(crate) type Stamp = u64;

/// The stamp of a hold that nobody times.
pub(crate) const UNTIMED: Stamp = 0;

/// The word of a record.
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

pub(crate) struct Record {
    word: AtomicU64,
    /// The address of a `Location`.
    site: AtomicUsize,
    since: PlainU64,
}

/// Filling.
impl Record {
    pub(super) fn blank() -> Self {
        Self {
            word: AtomicU64::new(Word::FREE.0),
            site: AtomicUsize::new(0),
            since: PlainU64::new(UNTIMED),
        }
    }

    /// Counts one more hold, if this is the record of such holds.
    #[inline]
    pub(super) fn try_count(&self, Taken { thread, hold, .. }: Taken) -> bool {
        self.update(|word| (word.hold_of(thread) == Some(hold)).then(|| word.one_more())?)
    }

    /// Keeps other threads from filling the record, if it is blank.
    #[inline]
    pub(super) fn try_claim(&self, Taken { thread, hold, .. }: Taken) -> bool {
        self.update(|word| (word == Word::FREE).then_some(Word::new(thread, hold)))
    }

    /// Fills a record that no other thread is filling.
    #[inline]
    pub(super) fn fill(&self, taken: Taken, since: Stamp) {
        self.restamp(since);
        // Release: both stores pair with the loads in `taken`.
        (self.site).store(ptr::from_ref(taken.site).expose_provenance(), Release);
        let word = Word::new(taken.thread, taken.hold).0 + Word::ONE;
        self.word.store(word, Release);
    }

    #[inline]
    pub(super) fn restamp(&self, since: Stamp) {
        self.since.store(since, Relaxed);
    }

    /// Changes the word, unless `change` declines.
    #[inline]
    fn update(&self, change: impl Fn(Word) -> Option<Word>) -> bool {
        let change = |word| change(Word(word)).map(|word| word.0);
        // AcqRel: pairs with itself, so that the sites of a record's holders are stored in their order.
        self.word.fetch_update(AcqRel, Relaxed, change).is_ok()
    }
}

/// Reading.
impl Record {
    #[inline]
    fn word(&self) -> Word {
        Word(self.word.load(Relaxed))
    }

    /// The kind of the holds that it counts, if it counts any.
    #[inline]
    pub(super) fn hold(&self) -> Option<Hold> {
        self.word().hold()
    }

    /// The same, if those holds are surely `thread`'s.
    #[inline]
    pub(super) fn hold_of(&self, thread: OsThread) -> Option<Hold> {
        self.word().hold_of(thread)
    }

    /// Whether it counts a `hold` that is, or could be, `thread`'s.
    pub(super) fn may_be(&self, thread: OsThread, hold: Hold) -> bool {
        let word = self.word();
        word.hold() == Some(hold) && (word.is_doubted() || word.thread() == Some(thread))
    }

    /// Whether it counts reads that `thread` took.
    #[inline]
    pub(super) fn has_reads_of(&self, thread: OsThread) -> bool {
        let word = self.word();
        word.thread() == Some(thread) && word.hold() == Some(Hold::Shared)
    }

    #[inline]
    pub(super) fn counts_one(&self) -> bool {
        self.word().0 & Word::COUNT == Word::ONE
    }

    #[inline]
    pub(super) fn since(&self) -> Stamp {
        self.since.load(Relaxed)
    }

    /// Tells the sites apart, as far as the compiler has given each only one address.
    #[inline]
    pub(super) fn site_address(&self) -> usize {
        self.site.load(Relaxed)
    }

    /// What it says, unless that is in doubt or has just been replaced.
    ///
    /// # Safety
    ///
    /// Only this copy of the crate may ever have filled it.
    #[inline]
    pub(super) unsafe fn taken(&self) -> Option<Taken> {
        // Acquire: pairs with the second store in `fill`, so that the site is no earlier holder's.
        let word = Word(self.word.load(Acquire));
        let thread = word.thread()?;
        let hold = word.hold_of(thread)?;
        // Acquire: pairs with the first store in `fill`, so that a later holder's site is noticed.
        let site: *const Location<'static> = ptr::with_exposed_provenance(self.site.load(Acquire));
        self.hold_of(thread)?;
        // SAFETY: It is null, or a `&'static Location` of this copy of the crate.
        let site = unsafe { site.as_ref() }?;
        Some(Taken { thread, hold, site })
    }
}

/// Changing and erasing.
impl Record {
    pub(super) fn try_change(&self, from: Hold, to: Hold) -> bool {
        self.update(|word| (word.hold() == Some(from)).then(|| word.with_hold(to)))
    }

    /// Erases a record that no other thread may be erasing.
    #[inline]
    pub(super) fn erase(&self) {
        // Release: pairs with the swap in `update`.
        self.word.store(Word::FREE.0, Release);
    }

    /// Erases one read, if it counts any of `reader`'s, or of anybody's if that is not given.
    #[inline]
    pub(super) fn try_erase_read(&self, reader: Option<OsThread>) -> bool {
        let is_readers = |word: Word| reader.is_none() || word.thread() == reader;
        self.update(|word| is_readers(word).then(|| word.one_read_fewer())?)
    }

    /// Has any reads that it counts no longer believed.
    pub(super) fn doubt_reads(&self) {
        let is_read = |word: Word| word.hold() == Some(Hold::Shared);
        self.update(|word| is_read(word).then_some(Word(word.0 | Word::DOUBTED)));
    }
}
