//! The one word that a queue takes up in its owner.
//!
//! ```text
//!  63                     21 20      14 13           0
//! ┌─────────────────────────┬──────────┬──────────────┐
//! │  the monitor's address  │  in use  │ owner's bits │
//! └─────────────────────────┴──────────┴──────────────┘
//! ```
//!
//! The first thread that needs a *monitor* makes it, which *inflates* the owner. The monitor then stays
//! until the owner is dropped. A fast path must not pay for one that nobody uses any more, so the word
//! also says whether the queue has users.
//!
//! That takes a count, not a flag. The first user adds one before it enters and the last takes one off
//! after it has left, so a last user that is slow cannot undo the mark of the next first one.

use std::sync::atomic::Ordering::{self, Relaxed};

use super::summary::{Summary, SummaryWord};
use crate::sys::pool::{MAX_TAG_BITS, OnceRef, Pooled, Ref, Seen};

/// The width of a [`Tally`]: seven bits, or three where addresses can be wider.
const TALLY_BITS: u32 = (MAX_TAG_BITS - FLAG_BITS) / 2;

/// The owner has this many flags, in the lowest bits, and one tally.
pub(crate) const FLAG_BITS: u32 = 7;
pub(crate) const OWNERS_TALLY: Tally = Tally(1 << FLAG_BITS);
/// It is not zero while the queue has users.
pub(crate) const IN_USE: Tally = Tally(1 << (FLAG_BITS + TALLY_BITS));

/// A small count among the anchor's bits, of threads that send all others down a slower path.
///
/// A tally that fills up stays full. That is always safe, and only costs the fast path.
#[derive(Clone, Copy)]
pub(crate) struct Tally(u32);

impl Tally {
    #[inline(always)]
    pub(crate) const fn mask(self) -> u32 {
        self.0 * ((1 << TALLY_BITS) - 1)
    }

    #[inline(always)]
    pub(crate) fn raise(self, bits: u32) -> u32 {
        bits + self.step(bits)
    }

    #[inline(always)]
    pub(crate) fn lower(self, bits: u32) -> u32 {
        bits - self.step(bits)
    }

    #[inline(always)]
    fn step(self, bits: u32) -> u32 {
        if bits & self.mask() == self.mask() {
            0
        } else {
            self.0
        }
    }
}

/// What an anchor points at.
pub(crate) trait Anchored: Pooled {
    fn new() -> Self;

    fn summary(&self) -> &SummaryWord;
}

/// One value of an anchor.
pub(crate) type Word<'a, M> = Seen<'a, M, MAX_TAG_BITS>;

pub(super) struct Anchor<M: Anchored>(OnceRef<M, MAX_TAG_BITS>);

impl<M: Anchored> Anchor<M> {
    pub(super) const fn new(flags: u32) -> Self {
        Self(OnceRef::new(flags))
    }

    #[inline(always)]
    pub(super) fn load(&self) -> Word<'_, M> {
        self.0.load()
    }

    #[inline(always)]
    pub(super) fn bits(&self, order: Ordering) -> u32 {
        self.0.tag(order)
    }

    #[inline]
    pub(super) fn update_bits(
        &self,
        order: Ordering,
        change: impl Fn(u32) -> Option<u32>,
    ) -> Result<u32, u32> {
        self.0.update_tag(order, change)
    }

    #[inline(always)]
    pub(super) fn is_idle(&self) -> bool {
        self.bits(Relaxed) & IN_USE.mask() == 0
    }

    /// The monitor, if it has users.
    #[inline]
    pub(super) fn in_use(&self) -> Option<&M> {
        let word = self.load();
        (word.tag() & IN_USE.mask() != 0).then(|| word.target())?
    }

    #[inline]
    pub(super) fn inflate(&self) -> &M {
        self.0.get_or_init(M::new)
    }

    /// A reference to the monitor that may outlive the anchor.
    pub(super) fn share(&self) -> Option<Ref<M>> {
        self.load().share()
    }

    /// Makes the caller a user, and adds `counts` to the summary.
    pub(super) fn enter(&self, counts: Summary) -> &M {
        let monitor = self.inflate();
        let add = |summary: Summary| {
            assert!(!summary.is_full(), "too many threads wait in one queue");
            summary.plus(Summary::USER).plus(counts)
        };
        let join_others = |summary: Summary| (summary.users() > 0).then(|| add(summary));
        if monitor.summary().update(join_others).is_err() {
            // Relaxed: the change to the summary publishes this, also to the users who join us.
            _ = self.update_bits(Relaxed, |bits| Some(IN_USE.raise(bits)));
            if monitor.summary().modify(add).users() > 1 {
                self.unmark();
            }
        }
        monitor
    }

    /// Ends the caller's use of `monitor`, and takes its `counts` off. Returns what is left.
    pub(super) fn exit(&self, monitor: &M, counts: Summary) -> Summary {
        let rest = monitor.summary().uncount(counts.plus(Summary::USER));
        if rest.users() == 0 {
            self.unmark();
        }
        rest
    }

    fn unmark(&self) {
        _ = self.update_bits(Relaxed, |bits| Some(IN_USE.lower(bits)));
    }
}
