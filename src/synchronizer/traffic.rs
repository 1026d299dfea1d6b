//! Hints about how busy a synchronizer is. Threads update them with plain loads and stores, so
//! some updates are lost. They decide only how long a thread spins and when it reads the clock.

use std::cell::Cell;
use std::ptr;
use std::sync::atomic::Ordering::Relaxed;
// These are not the shim's: a model does not spin, so it has no use for their interleavings.
use std::sync::atomic::AtomicU8;
use std::time::{Duration, Instant};

use super::spin;
use crate::platform::shim;

/// A hold is *brief* if it is shorter than this, which is well under the cost of a wake-up.
const BRIEF: Duration = Duration::from_nanos(1_500);

/// A lock is *hot* if it is granted at least once in this many pauses. Its sections are then no
/// longer than the trip of its cache line to another core.
const HOT_PAUSES: usize = 6;

/// One in this many collisions on a cool lock spends `PROBE_PAUSES` on seeing if it is hot.
const PROBE_EVERY: u8 = 16;
const PROBE_PAUSES: usize = shim::scaled(8, 0);

/// A thread gives way for these rounds of pauses at most, and looks at the lock only between them.
const ROUNDS: [usize; 5] = [24, 64, 128, 256, 512];

/// The passes between two checks on a waiter, once the gaps have stopped doubling.
const LONGEST_GAP: u8 = 128;

/// What was last seen of a synchronizer's holds.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Tempo {
    /// They were long, or none was seen.
    Slow,
    Brief,
    Hot,
}

thread_local! {
    /// Whose hold the thread is timing, and since when.
    static TIMED: Cell<Option<(*const Traffic, Instant)>> = const { Cell::new(None) };
}

pub(crate) struct Traffic {
    /// Wraps around.
    grants: AtomicU8,
    /// A [`Tempo`].
    tempo: AtomicU8,
    /// Releases since a waiter was last called or served.
    passes: shim::AtomicU8,
}

impl Traffic {
    pub(super) const fn new() -> Self {
        Self {
            grants: AtomicU8::new(0),
            tempo: AtomicU8::new(Tempo::Slow as u8),
            passes: shim::AtomicU8::new(0),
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
        let was_hot = self.has_tempo(Tempo::Hot);
        let should_probe = || self.grants.load(Relaxed).is_multiple_of(PROBE_EVERY);
        if was_hot || (should_probe() && self.is_hot_during(PROBE_PAUSES)) {
            let is_hot = ROUNDS.into_iter().all(|pauses| self.is_hot_during(pauses));
            self.set_tempo(if is_hot { Tempo::Hot } else { Tempo::Slow });
        }
    }

    fn is_hot_during(&self, pauses: usize) -> bool {
        let before = self.grants.load(Relaxed);
        spin::pause(pauses);
        let grants = self.grants.load(Relaxed).wrapping_sub(before);
        usize::from(grants) > pauses / HOT_PAUSES
    }

    /// Starts timing a hold that the caller was just handed.
    pub(super) fn begin_hold(&self) {
        if shim::HAS_CLOCK {
            TIMED.set(Some((self, Instant::now())));
        }
    }

    /// Stops timing the caller's hold, if it is timing one of ours.
    pub(super) fn end_hold(&self) {
        if let Some((_, start)) = TIMED.get().filter(|&(timed, _)| ptr::eq(timed, self)) {
            TIMED.set(None);
            let is_brief = start.elapsed() < BRIEF;
            self.set_tempo(if is_brief { Tempo::Brief } else { Tempo::Slow });
        }
    }

    pub(super) fn has_brief_holds(&self) -> bool {
        !self.has_tempo(Tempo::Slow)
    }

    fn has_tempo(&self, tempo: Tempo) -> bool {
        self.tempo.load(Relaxed) == tempo as u8
    }

    /// A needless store would take the cache line from the holder.
    fn set_tempo(&self, tempo: Tempo) {
        if !self.has_tempo(tempo) {
            self.tempo.store(tempo as u8, Relaxed);
        }
    }

    pub(super) fn reset_passes(&self) {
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
