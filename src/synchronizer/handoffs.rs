//! Hints about how a synchronizer passes from one waiter to the next. Threads update them with plain
//! loads and stores, so some updates are lost. They decide only whether an arrival spins, and when a
//! release reads the clock.

use std::cell::Cell;
use std::ptr;
// This is not the shim's: a model has no use for its interleavings.
use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::spin;
use crate::platform::shim;

/// A hold is *brief* if it is shorter than this, which is under the cost of a wake-up.
const BRIEF: Duration = Duration::from_nanos(3_000);

/// The passes between two checks on a waiter, once the gaps have stopped doubling.
const LONGEST_GAP: u8 = 64;

const WAS_BRIEF: u8 = 2 * LONGEST_GAP;
const PASSES: u8 = WAS_BRIEF - 1;

thread_local! {
    /// Whose hold the thread is timing, and since when. Each is one word, for signal handlers.
    static TIMED: Cell<*const Handoffs> = const { Cell::new(ptr::null()) };
    static SINCE: Cell<u32> = const { Cell::new(0) };
}

/// Whether the last hold that was timed `WAS_BRIEF`, and the `PASSES`: the releases since a waiter
/// was last called or served.
pub(super) struct Handoffs(AtomicU8);

impl Handoffs {
    pub(super) const fn new() -> Self {
        Self(AtomicU8::new(0))
    }

    /// A needless store would take the cache line from the holder.
    fn set(&self, field: u8, value: u8) {
        let old = self.0.load(Relaxed);
        if old & field != value {
            self.0.store(old & !field | value, Relaxed);
        }
    }

    /// Starts timing a hold that the caller was just handed.
    pub(super) fn begin_hold(&self) {
        if shim::HAS_CLOCK {
            SINCE.set(spin::nanos_into_second());
            TIMED.set(self);
        }
    }

    /// Stops timing the caller's hold, if it is timing one of ours.
    pub(super) fn end_hold(&self) {
        if ptr::eq(TIMED.get(), self) {
            TIMED.set(ptr::null());
            let is_brief =
                spin::nanos_into_second().wrapping_sub(SINCE.get()) < BRIEF.subsec_nanos();
            self.set(WAS_BRIEF, if is_brief { WAS_BRIEF } else { 0 });
        }
    }

    pub(super) fn has_brief_holds(&self) -> bool {
        self.0.load(Relaxed) & WAS_BRIEF != 0
    }

    pub(super) fn reset_passes(&self) {
        self.set(PASSES, 0);
    }

    /// Counts a release that passes a waiter that is awake, and returns whether to check on it.
    /// The gaps double, so slow passes are noticed early and fast ones seldom pay for the clock.
    pub(super) fn note_pass(&self) -> bool {
        let passes = match self.0.load(Relaxed) & PASSES {
            PASSES => LONGEST_GAP,
            passes => passes + 1,
        };
        self.set(PASSES, passes);
        passes > 1 && passes.is_power_of_two()
    }
}
