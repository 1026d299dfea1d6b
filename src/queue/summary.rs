//! One word that sums a queue up, so that arrivals and releasers need not walk it.
//!
//! ```text
//!  63       45 44        26 25         7 6     0
//! ┌───────────┬────────────┬────────────┬───────┐
//! │ exclusive │  waiters   │   users    │ flags │
//! └───────────┴────────────┴────────────┴───────┘
//! ```
//!
//! The *users* are the waiters, and the threads on a condition
//! who will come back here. A waiter is counted just before it joins and until just after it has
//! left, so the counts can be too high for a moment, but never too low.
//!
//! Every change to the word is a read-modify-write that both acquires and releases. So of two
//! threads that each change a list and then this word, the later sees what the earlier did.

use std::sync::atomic::Ordering::{AcqRel, Relaxed};

use super::request::Mode;
use crate::sys::shim::AtomicU64;

/// A value of the word, or an amount to add to one.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Summary(u64);

impl Summary {
    pub(super) const EMPTY: Self = Self(0);

    /// The front has been woken and has yet to answer, so a release need not wake it again.
    pub(super) const WOKEN: Self = Self(1);
    /// That wake-up has gone unanswered for too long, so the waiters no longer hold arrivals back.
    pub(super) const EXPIRED: Self = Self(1 << 1);
    /// Arrivals have passed the front for long enough.
    pub(super) const OVERDUE: Self = Self(1 << 2);
    /// A fair unlock has made the front overdue, and its wake-up lasts longer.
    pub(super) const HAND_OFF: Self = Self(1 << 3);
    /// A hint for arrivals that could spin: the last hold that was timed was brief.
    pub(super) const BRIEF_HOLDS: Self = Self(1 << 4);
    /// It was a release that woke the front, and not the timer of a waiter behind it.
    pub(super) const RELEASED: Self = Self(1 << 5);

    /// The flags that describe a wake-up, and those that describe how long the front has waited.
    pub(super) const WAKE_UP: Self = Self::WOKEN.with(Self::EXPIRED).with(Self::RELEASED);
    pub(super) const SENIORITY: Self = Self::OVERDUE.with(Self::HAND_OFF);

    pub(super) const USER: Self = Self(1 << 7);
    const WAITER: u64 = 1 << 26;
    const EXCLUSIVE: u64 = 1 << 45;
    const COUNT: u64 = (1 << 19) - 1;

    /// The counts of one waiter in `mode`, apart from its being a user.
    pub(super) fn waiter(mode: Mode) -> Self {
        Self(Self::WAITER + Self::EXCLUSIVE * u64::from(mode == Mode::Exclusive))
    }

    pub(super) fn plus(self, counts: Self) -> Self {
        Self(self.0.wrapping_add(counts.0))
    }

    pub(super) fn minus(self, counts: Self) -> Self {
        Self(self.0.wrapping_sub(counts.0))
    }

    pub(super) const fn with(self, flags: Self) -> Self {
        Self(self.0 | flags.0)
    }

    pub(super) fn without(self, flags: Self) -> Self {
        Self(self.0 & !flags.0)
    }

    /// Whether any of `flags` is set.
    #[inline]
    pub(super) fn has(self, flags: Self) -> bool {
        self.0 & flags.0 != 0
    }

    pub(super) fn users(self) -> u64 {
        (self.0 / Self::USER.0) & Self::COUNT
    }

    pub(super) fn is_full(self) -> bool {
        self.users() == Self::COUNT
    }

    #[inline]
    pub(super) fn waiters(self) -> u64 {
        (self.0 / Self::WAITER) & Self::COUNT
    }

    #[inline]
    pub(crate) fn has_waiters(self) -> bool {
        self.waiters() > 0
    }

    #[inline]
    pub(super) fn exclusive_waiters(self) -> u64 {
        self.0 / Self::EXCLUSIVE
    }

    #[inline]
    pub(crate) fn has_waiter_in(self, mode: Mode) -> bool {
        match mode {
            Mode::Exclusive => self.exclusive_waiters() > 0,
            Mode::Shared => self.waiters() > self.exclusive_waiters(),
        }
    }

    /// Whether the front has been woken, and has yet to answer.
    #[inline]
    pub(crate) fn is_woken(self) -> bool {
        self.has(Self::WOKEN)
    }

    /// Whether that wake-up has expired, so that arrivals may pass the queue if their rules allow.
    #[inline]
    pub(crate) fn is_expired(self) -> bool {
        self.has(Self::EXPIRED)
    }

    /// Whether an exclusive waiter is queued, and no wake-up has expired.
    #[inline]
    pub(crate) fn holds_back_shared(self) -> bool {
        self.has_waiter_in(Mode::Exclusive) && !self.is_expired()
    }

    /// Whether a release must wake the front.
    #[inline]
    pub(crate) fn needs_wake_up(self) -> bool {
        self.has_waiters() && !self.is_woken()
    }

    pub(crate) fn has_brief_holds(self) -> bool {
        self.has(Self::BRIEF_HOLDS)
    }
}

pub(crate) struct SummaryWord(AtomicU64);

impl SummaryWord {
    pub(super) const fn new() -> Self {
        Self(AtomicU64::new(Summary::EMPTY.0))
    }

    #[inline]
    pub(super) fn load(&self) -> Summary {
        Summary(self.0.load(Relaxed))
    }

    /// Applies `change`, and returns the new value. If it declines, this returns the value found.
    pub(super) fn update(
        &self,
        change: impl Fn(Summary) -> Option<Summary>,
    ) -> Result<Summary, Summary> {
        let mut new = Summary::EMPTY;
        let apply = |old| {
            new = change(Summary(old))?;
            Some(new.0)
        };
        // AcqRel: pairs with itself, as the module's comment says.
        let updated = self.0.fetch_update(AcqRel, Relaxed, apply);
        updated.map(|_| new).map_err(Summary)
    }

    /// Applies `change`, and returns the new value.
    pub(super) fn modify(&self, change: impl Fn(Summary) -> Summary) -> Summary {
        let (Ok(new) | Err(new)) = self.update(|old| Some(change(old)));
        new
    }

    /// Takes `counts` off, and returns the rest. The flags of a wake-up go with the last waiter.
    pub(super) fn uncount(&self, counts: Summary) -> Summary {
        self.modify(|summary| match summary.minus(counts) {
            rest if rest.has_waiters() => rest,
            rest => rest.without(Summary::WAKE_UP).without(Summary::SENIORITY),
        })
    }

    /// Publishes the caller's changes to the lists, and sees those of all who came before.
    pub(super) fn touch(&self) {
        self.modify(|summary| summary);
    }
}
