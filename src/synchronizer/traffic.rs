//! Hints about how busy a synchronizer is. Threads update them with plain loads and stores, so
//! some updates are lost. They decide only how long a thread spins and when it reads the clock.

use std::sync::atomic::Ordering::Relaxed;
// Not the shim's: a model does not spin, so it has no use for their interleavings.
use std::sync::atomic::{AtomicBool, AtomicU16};

use super::spin;
use crate::platform::shim::{self, AtomicU8};

/// A lock is *hot* if it is granted at least once in this many pauses. Its sections are then no
/// longer than the trip of its cache line to another core.
const HOT_PAUSES: usize = 6;

/// One in this many collisions on a cool lock spends `PROBE_PAUSES` on seeing if it is hot.
const PROBE_EVERY: u16 = 16;
const PROBE_PAUSES: usize = shim::scaled(8, 0);

/// A thread gives way for this many rounds at most, and looks at the lock only between them.
const ROUNDS: usize = 4;
const ROUND_PAUSES: usize = shim::scaled(256, 0);

/// The passes between two checks on a waiter, once the gaps have stopped doubling.
const LONGEST_GAP: u8 = 128;

pub(crate) struct Traffic {
    /// Wraps around.
    grants: AtomicU16,
    /// What the last thread to give way found.
    is_hot: AtomicBool,
    /// Releases since the first waiter was last called.
    passes: AtomicU8,
}

impl Traffic {
    pub(super) const fn new() -> Self {
        Self {
            grants: AtomicU16::new(0),
            is_hot: AtomicBool::new(false),
            passes: AtomicU8::new(0),
        }
    }

    #[inline]
    pub(crate) fn note_grant(&self) {
        let grants = self.grants.load(Relaxed);
        self.grants.store(grants.wrapping_add(1), Relaxed);
    }

    /// Follows a collision. On a hot lock, threads get more done in turns than side by side, so the
    /// caller stays off the cache line for a while. On any other, that would only idle the lock.
    pub(crate) fn give_way(&self) {
        let was_hot = self.is_hot.load(Relaxed);
        let should_probe = || self.grants.load(Relaxed).is_multiple_of(PROBE_EVERY);
        if was_hot || (should_probe() && self.is_hot_during(PROBE_PAUSES)) {
            let is_hot = (0..ROUNDS).all(|_| self.is_hot_during(ROUND_PAUSES));
            if is_hot != was_hot {
                self.is_hot.store(is_hot, Relaxed);
            }
        }
    }

    fn is_hot_during(&self, pauses: usize) -> bool {
        let before = self.grants.load(Relaxed);
        spin::pause(pauses);
        let grants = self.grants.load(Relaxed).wrapping_sub(before);
        usize::from(grants) > pauses / HOT_PAUSES
    }

    pub(super) fn note_call(&self) {
        self.passes.store(0, Relaxed);
    }

    /// Counts a release that passes a waiter that is awake, and returns whether to check on it.
    /// The gaps double, so slow passes are noticed early and fast ones seldom pay for the clock.
    pub(super) fn note_pass(&self) -> bool {
        let passes = (self.passes.load(Relaxed).checked_add(1)).unwrap_or(LONGEST_GAP);
        self.passes.store(passes, Relaxed);
        passes > 1 && passes.is_power_of_two()
    }
}
