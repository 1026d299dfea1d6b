//! The lock's flags, for which the state has no room. Most say whether readers may publish their
//! holds in slots, which is the *bias*. `sharding` has that protocol.

use std::sync::atomic::Ordering::{Relaxed, Release, SeqCst};

use crate::sys::shim::AtomicU16;

/// Readers may publish.
const ON: u16 = 1;
/// They may not, but some may still have holds in slots.
const DRAINING: u16 = 1 << 1;
/// Reads count toward turning the bias on.
const COUNTING: u16 = 1 << 2;
/// A writer is spinning behind readers, and asks new ones to wait a moment. This is only a hint, and
/// may be wrong either way. It is in this word so that a read's fast path tests it at no cost.
const WANTED: u16 = 1 << 3;
/// A reader waits to upgrade.
const UPGRADING: u16 = 1 << 4;
/// A writer has panicked. `Relaxed` suffices for this flag, since the lock orders its uses.
const POISONED: u16 = 1 << 5;
/// Nobody knows whose the read holds are, and the bias stays off. See `transfer`.
const ANONYMOUS: u16 = 1 << 6;
/// A wrapping count of the revocations so far.
const REVOCATIONS: u16 = 0b1111 * REVOCATION;
const REVOCATION: u16 = 1 << 7;
/// The remaining bits count the scans in progress.
const SCAN: u16 = 1 << 11;
/// A scan that only looks leaves the second half of that count to those that revoke.
const HALF_OF_SCANS: u16 = 1 << 15;

/// One value of the [`Flags`].
#[derive(Clone, Copy)]
pub(super) struct Phase(u16);

impl Phase {
    #[inline(always)]
    pub(super) fn is_on(self) -> bool {
        self.0 & ON != 0
    }

    #[inline(always)]
    pub(super) fn is_draining(self) -> bool {
        self.0 & DRAINING != 0
    }

    /// Whether it is neither on nor draining, so that all holds are in the state.
    #[inline(always)]
    pub(super) fn is_off(self) -> bool {
        self.0 & (ON | DRAINING) == 0
    }

    #[inline(always)]
    pub(super) fn is_counting(self) -> bool {
        self.0 & COUNTING != 0
    }

    /// Whether reads count already, or would do so in vain.
    #[inline(always)]
    pub(super) fn has_no_need_to_count(self) -> bool {
        self.0 & (COUNTING | ANONYMOUS) != 0
    }

    pub(super) fn is_anonymous(self) -> bool {
        self.0 & ANONYMOUS != 0
    }

    /// Whether a writer is about to enter, which a new hold in the state would delay.
    #[inline(always)]
    pub(super) fn expects_writer(self) -> bool {
        self.0 & (DRAINING | WANTED) != 0
    }

    pub(super) fn is_wanted(self) -> bool {
        self.0 & WANTED != 0
    }

    /// Whether it is off, and a reader has nothing to count or to wait for.
    #[inline(always)]
    pub(super) fn is_dormant(self) -> bool {
        self.0 & (ON | DRAINING | COUNTING | WANTED) == 0
    }

    /// Whether it is dormant, and a writer has no poisoning to report.
    #[inline(always)]
    pub(super) fn is_quiet(self) -> bool {
        self.0 & (ON | DRAINING | COUNTING | WANTED | POISONED) == 0
    }

    pub(super) fn is_upgrading(self) -> bool {
        self.0 & UPGRADING != 0
    }

    /// True after one revocation in 16.
    pub(super) fn is_due_for_review(self) -> bool {
        self.0 & REVOCATIONS == 0
    }

    /// Whether the bias could come on.
    pub(super) fn is_at_rest(self) -> bool {
        self.0 & (ON | ANONYMOUS) == 0 && self.0 < SCAN
    }

    fn revoked(self) -> Self {
        if !self.is_on() {
            return self;
        }
        let revocations = self.0.wrapping_add(REVOCATION) & REVOCATIONS;
        Self(self.0 & !(ON | REVOCATIONS) | DRAINING | revocations)
    }
}

pub(super) struct Flags(AtomicU16);

impl Flags {
    pub(super) const fn dormant() -> Self {
        Self(AtomicU16::new(0))
    }

    pub(super) const fn counting() -> Self {
        Self(AtomicU16::new(COUNTING))
    }

    #[inline(always)]
    pub(super) fn phase(&self) -> Phase {
        // SeqCst: pairs with the swap in `begin_scan` (invariant 2). It also acquires the last
        // writer's data from the swap in `turn_on`.
        Phase(self.0.load(SeqCst))
    }

    #[inline(always)]
    pub(super) fn is_poisoned(&self) -> bool {
        self.0.load(Relaxed) & POISONED != 0
    }

    pub(super) fn set_poisoned(&self, is_poisoned: bool) {
        match is_poisoned {
            true => self.0.fetch_or(POISONED, Relaxed),
            false => self.0.fetch_and(!POISONED, Relaxed),
        };
    }

    /// Makes the caller the one reader that waits to upgrade, and returns whether it could.
    pub(super) fn begin_upgrade(&self) -> bool {
        // Relaxed: asking for a call publishes this to the other readers.
        self.0.fetch_or(UPGRADING, Relaxed) & UPGRADING == 0
    }

    pub(super) fn end_upgrade(&self) {
        self.0.fetch_and(!UPGRADING, Relaxed);
    }

    pub(super) fn start_counting(&self) {
        self.0.fetch_or(COUNTING, Relaxed);
    }

    pub(super) fn stop_counting(&self) {
        self.0.fetch_and(!COUNTING, Relaxed);
    }

    pub(super) fn mark_wanted(&self) {
        if !self.phase().is_wanted() {
            self.0.fetch_or(WANTED, Relaxed);
        }
    }

    pub(super) fn clear_wanted(&self) {
        if self.phase().is_wanted() {
            self.0.fetch_and(!WANTED, Relaxed);
        }
    }

    /// Turns the bias on, if the phase is still `from`, which is at rest.
    pub(super) fn turn_on(&self, from: Phase) -> bool {
        debug_assert!(from.is_at_rest());
        let on = from.0 & !DRAINING | ON;
        // Release: pairs with the load in `phase`.
        self.0
            .compare_exchange(from.0, on, Release, Relaxed)
            .is_ok()
    }

    /// Revokes the bias if it is on, and keeps it from coming back during a scan of the slots.
    ///
    /// Returns `None` if it is off, or if 31 other threads are doing the same job.
    pub(super) fn begin_scan(&self) -> Option<Scan<'_>> {
        self.update(|phase| {
            let phase = phase.revoked();
            phase.0.checked_add(SCAN).filter(|_| phase.is_draining())
        })?;
        Some(Scan(self))
    }

    /// Keeps the bias from coming on during a scan, but leaves it on if it is.
    pub(super) fn begin_inspection(&self) -> Option<Scan<'_>> {
        let count = |phase: Phase| (phase.0 < HALF_OF_SCANS).then(|| phase.0 + SCAN);
        self.update(count).map(|_| Scan(self))
    }

    /// Revokes the bias for good, and returns the phase that follows.
    pub(super) fn make_anonymous(&self) -> Phase {
        let change = |phase: Phase| phase.revoked().0 & !COUNTING | ANONYMOUS;
        self.update(|phase| (!phase.is_anonymous()).then(|| change(phase)));
        self.phase()
    }

    /// Returns the phase that was replaced, or `None` if `change` declined.
    fn update(&self, change: impl Fn(Phase) -> Option<u16>) -> Option<Phase> {
        let mut phase = self.phase();
        // SeqCst: pairs with the load in `phase` (invariant 2).
        while let Err(newer) = (self.0).compare_exchange(phase.0, change(phase)?, SeqCst, Relaxed) {
            phase = Phase(newer);
        }
        Some(phase)
    }
}

/// While this lasts, the bias does not come on (invariant 3).
#[must_use]
pub(super) struct Scan<'a>(&'a Flags);

impl Scan<'_> {
    /// Ends a scan that found a reader, or that only looked.
    pub(super) fn abandon(self) {
        self.0.0.fetch_sub(SCAN, Relaxed);
    }

    /// Turns the bias off, and returns whether this scan was the first to do so.
    #[must_use]
    pub(super) fn turn_off(self) -> bool {
        let before = self.0.update(|phase| Some((phase.0 - SCAN) & !DRAINING));
        before.is_some_and(Phase::is_draining)
    }
}
