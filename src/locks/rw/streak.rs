//! When a bias is likely to pay: after a streak of reads with no write.

use std::sync::atomic::Ordering::Relaxed;

use crate::sys::shim::{self, AtomicU8};

/// How many reads in a row turn the bias on.
#[derive(Clone, Copy)]
#[repr(u8)]
pub(super) enum Length {
    /// After a lone write, which suggests that writes are rare.
    Brief = shim::scaled(1, 0) as u8,
    /// Biased reads are not counted, so now and then this many have to confirm that.
    Review = shim::scaled(16, 1) as u8,
    /// After any other write. A revocation costs far less than this many contended reads, so little
    /// is lost if one follows at once.
    Full = shim::scaled(128, 2) as u8,
    /// After a revocation, until its write comes. Being the longest, it also tells that write from
    /// the rest.
    Pending = shim::scaled(255, 3) as u8,
}

/// The reads that are still lacking. Threads update it with plain loads and stores, so it may miss
/// some.
pub(super) struct Streak(AtomicU8);

impl Streak {
    pub(super) const fn new() -> Self {
        Self(AtomicU8::new(Length::Full as u8))
    }

    #[inline]
    pub(super) fn restart(&self, length: Length) {
        self.0.store(length as u8, Relaxed);
    }

    /// Counts a read, unless the streak is complete without it.
    #[inline]
    pub(super) fn extend(&self) -> bool {
        let lacking = self.0.load(Relaxed).checked_sub(1);
        lacking
            .inspect(|&rest| self.0.store(rest, Relaxed))
            .is_some()
    }

    #[inline]
    pub(super) fn is_complete(&self) -> bool {
        self.0.load(Relaxed) == 0
    }

    /// Whether one more read completes it, as after a lone write.
    pub(super) fn is_all_but_complete(&self) -> bool {
        self.0.load(Relaxed) <= Length::Brief as u8
    }

    /// Whether the bias was revoked for a write that has yet to come.
    pub(super) fn is_write_pending(&self) -> bool {
        self.0.load(Relaxed) > Length::Full as u8
    }
}
