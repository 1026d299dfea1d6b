//! Whether a lock is biased toward readers, and when it should be. The numbered invariants are in
//! `lock::sharding`.

use std::sync::atomic::Ordering::{Relaxed, Release, SeqCst};

use crate::platform::shim::{self, AtomicU8};

/// How many reads in a row turn the bias on. Gathering costs far less than this many contended
/// reads, so little is lost if the bias is revoked at once.
const STREAK: u8 = shim::scaled(128, 1) as u8;

/// How many turn it on again while the gatherer has yet to write. Being longer than the others,
/// this streak also tells that write from the rest.
const PENDING_STREAK: u8 = shim::scaled(255, 1) as u8;

/// The first write after a gather suggests that writes are rare, so the next read turns the bias on
/// again. Biased reads are not counted, so once in 16 times this many have to confirm it. After
/// any other write, the full streak applies.
const CHECKING_STREAK: u8 = shim::scaled(16, 1) as u8;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Phase {
    Off = 0,
    On = 1,
    Changing = 2,
}

/// A [`Phase`] in the low two bits, under a wrapping count of the changes so far.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Era(u8);

impl Era {
    const PHASE_BITS: u8 = 0b11;

    #[inline]
    fn phase(self) -> Phase {
        match self.0 & Self::PHASE_BITS {
            0 => Phase::Off,
            1 => Phase::On,
            _ => Phase::Changing,
        }
    }

    #[inline]
    fn is_on(self) -> bool {
        self.0 & Phase::On as u8 != 0
    }

    /// True of four changes in 64, which make one trip from off to on and back.
    fn is_due_for_check(self) -> bool {
        self.0 >> Self::PHASE_BITS.count_ones() < 4
    }

    fn next(self, phase: Phase) -> Self {
        Self((self.0 | Self::PHASE_BITS).wrapping_add(1) | phase as u8)
    }
}

pub(super) struct Bias {
    era: AtomicU8,
    /// The reads that the streak still lacks. Racy, so it may miss some, and it wraps around.
    lacking: AtomicU8,
}

impl Bias {
    pub(super) const fn new() -> Self {
        Self {
            era: AtomicU8::new(Phase::Off as u8),
            lacking: AtomicU8::new(STREAK),
        }
    }

    #[inline]
    fn era(&self) -> Era {
        // SeqCst: pairs with the swap in `begin_change` (invariant 2). It also acquires the last
        // writer's data from the store in `Change::finish`.
        Era(self.era.load(SeqCst))
    }

    #[inline]
    pub(super) fn is_on(&self) -> bool {
        self.era().is_on()
    }

    #[inline]
    pub(super) fn is_changing(&self) -> bool {
        self.era().phase() == Phase::Changing
    }

    #[inline]
    pub(super) fn is_off(&self) -> bool {
        self.era().phase() == Phase::Off
    }

    /// Whether the bias is on, changing, or off only for a write that is yet to come. A hint.
    pub(super) fn is_expected(&self) -> bool {
        !self.is_off() || self.is_write_pending()
    }

    fn is_write_pending(&self) -> bool {
        self.lacking.load(Relaxed) > STREAK
    }

    /// Counts a write that did not have to gather or wait.
    #[inline]
    pub(super) fn note_write(&self) {
        self.lacking.store(STREAK, Relaxed);
    }

    /// Counts a write that may have had to gather.
    pub(super) fn note_slow_write(&self) {
        let streak = if !self.is_write_pending() {
            STREAK
        } else if self.era().is_due_for_check() {
            CHECKING_STREAK
        } else {
            1
        };
        self.lacking.store(streak, Relaxed);
    }

    /// Counts a read that went to the state, and returns whether the bias is now likely to pay.
    #[inline]
    pub(super) fn note_read(&self) -> bool {
        let lacking = self.lacking.load(Relaxed).wrapping_sub(1);
        self.lacking.store(lacking, Relaxed);
        lacking == 0
    }

    /// Takes the sole right to change the phase, if it is `from`.
    pub(super) fn begin_change(&self, from: Phase) -> Option<Change<'_>> {
        let before = Some(self.era()).filter(|era| era.phase() == from)?;
        let era = before.next(Phase::Changing);
        // SeqCst: pairs with the load in `era` (invariant 2).
        (self.era.compare_exchange(before.0, era.0, SeqCst, Relaxed)).ok()?;
        self.lacking.store(PENDING_STREAK, Relaxed);
        Some(Change { bias: self, era })
    }

    /// Runs `look` until the phase is settled throughout. This waits for a change in progress.
    pub(super) fn observe<T>(&self, look: impl Fn() -> T) -> (Phase, T) {
        loop {
            let era = self.era();
            let seen = look();
            if era.phase() != Phase::Changing && self.era() == era {
                return (era.phase(), seen);
            }
            shim::yield_now();
        }
    }
}

/// The duty to end [`Phase::Changing`] (invariant 3).
#[must_use]
pub(super) struct Change<'a> {
    bias: &'a Bias,
    era: Era,
}

impl Change<'_> {
    pub(super) fn finish(self, phase: Phase) {
        // Release: pairs with the load in `Bias::era`.
        self.bias.era.store(self.era.next(phase).0, Release);
    }
}
