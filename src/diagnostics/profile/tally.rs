//! The figures of some of one site's waits.
//!
//! A wait ends while its thread holds the lock, so a cache miss there would slow everyone. Hence a
//! wait has a tally to itself, and mostly the one that its thread had last time.
//!
//! A report must count a wait once, whether it has ended or not, and cannot wait for a thread that
//! has stalled halfway through its writes. So a tally has two pages. Its owner writes the spare one
//! and then advances the version, and a reader tries again only if the version has advanced.

use std::array;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::clock::{Moment, Nanos};
use crate::sys::shim::{AtomicBool, AtomicU64};

/// What some waits add up to.
#[derive(Clone, Copy, Default)]
pub(super) struct Sum {
    pub(super) waits: u64,
    pub(super) total: Nanos,
    pub(super) longest: Nanos,
}

impl Sum {
    pub(super) fn plus(self, other: Self) -> Self {
        Self {
            waits: self.waits + other.waits,
            total: self.total.saturating_add(other.total),
            longest: self.longest.max(other.longest),
        }
    }
}

#[derive(Clone, Copy)]
struct Page {
    /// The waits that have ended since `last_reset`.
    ended: Sum,
    last_reset: Nanos,
    /// The start of the wait in progress.
    since: Option<Nanos>,
}

impl Page {
    const WORDS: usize = 5;

    /// The page as it would be if the wait in progress ended `now`.
    fn ended_at(self, now: Moment) -> Self {
        let is_current = self.last_reset >= now.last_reset;
        let earlier = if is_current {
            self.ended
        } else {
            Sum::default()
        };
        // A wait from before the reset counts again only if the clock has run since.
        let counts = |&since: &Nanos| since >= now.last_reset || now.since(since) > 0;
        let latest = self.since.filter(counts).map(|since| Sum {
            waits: 1,
            total: now.since(since),
            longest: now.since(since),
        });
        Self {
            ended: earlier.plus(latest.unwrap_or_default()),
            last_reset: self.last_reset.max(now.last_reset),
            since: None,
        }
    }

    fn words(self) -> [u64; Self::WORDS] {
        let (sum, since) = (self.ended, self.since.map_or(0, |since| since + 1));
        [sum.waits, sum.total, sum.longest, self.last_reset, since]
    }

    fn from_words([waits, total, longest, last_reset, since]: [u64; Self::WORDS]) -> Self {
        Self {
            ended: Sum {
                waits,
                total,
                longest,
            },
            last_reset,
            since: since.checked_sub(1),
        }
    }
}

pub(super) struct Tally {
    is_taken: AtomicBool,
    /// Its lowest bit names the page to read.
    version: AtomicU64,
    pages: [[AtomicU64; Page::WORDS]; 2],
}

impl Tally {
    pub(super) fn new() -> Self {
        Self {
            is_taken: AtomicBool::new(false),
            version: AtomicU64::new(0),
            pages: array::from_fn(|_| array::from_fn(|_| AtomicU64::new(0))),
        }
    }

    /// Makes the caller the owner, if there is none.
    pub(super) fn try_take(&self) -> bool {
        // Acquire: pairs with the store in `end`, so that the last owner's figures are not lost.
        !self.is_taken.load(Relaxed) && !self.is_taken.swap(true, Acquire)
    }

    /// Begins the owner's wait.
    pub(super) fn begin(&self, now: Moment) {
        let since = Some(now.time);
        self.write(|page| Page { since, ..page });
    }

    /// Ends the owner's wait, and gives the tally up.
    pub(super) fn end(&self, now: Moment) {
        self.write(|page| page.ended_at(now));
        // Release: pairs with the swap in `try_take`.
        self.is_taken.store(false, Release);
    }

    /// The waits since the last reset, with the one in progress.
    pub(super) fn sum(&self, now: Moment) -> Sum {
        loop {
            // Acquire: pairs with the last store in `write`.
            let version = self.version.load(Acquire);
            let page = self.read(version);
            if self.version.load(Relaxed) == version {
                return page.ended_at(now).ended;
            }
        }
    }

    fn page(&self, version: u64) -> &[AtomicU64; Page::WORDS] {
        &self.pages[version as usize % 2]
    }

    fn read(&self, version: u64) -> Page {
        // Acquire: pairs with the stores to the page in `write`.
        Page::from_words(self.page(version).each_ref().map(|word| word.load(Acquire)))
    }

    fn write(&self, change: impl FnOnce(Page) -> Page) {
        let version = self.version.load(Relaxed);
        let values = change(self.read(version)).words();
        for (word, value) in self.page(version + 1).iter().zip(values) {
            // Release: a slow reader of this page that sees the value also sees that it is too late.
            word.store(value, Release);
        }
        // Release: pairs with the first load in `sum`.
        self.version.store(version + 1, Release);
    }
}
