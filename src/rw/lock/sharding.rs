//! [`Policy::ShardedReads`]: while the lock is *biased*, readers leave the state word alone.
//!
//! A biased reader publishes the lock's id in a slot of its own, as in Dice and Kogan's BRAVO. A
//! writer *gathers* the slots: it marks each occupied one as counted and moves its hold into the
//! state, as folly's `SharedMutex` does. It then waits for the count like any other writer.
//!
//! ```text
//!          a streak of reads: add the reserve
//!    Off ───────────────▶ Changing ───────────────▶ On
//!        ◀─────────────── Changing ◀───────────────
//!          a writer: mark the slots, return the rest of the reserve
//! ```
//!
//! # Invariants
//!
//! 1. Until a gather ends, the state counts a *reserve*: one read hold for each slot that could
//!    name the lock, and one more. So it exceeds the true count, even as marked readers leave. No
//!    writer or upgrader can take its own holds for the only ones, and the limit cannot be passed.
//! 2. A reader publishes and then checks the phase; a gatherer changes the phase and then checks
//!    the slots. All four steps are `SeqCst`, so one of the two sees the other.
//! 3. Only the thread that set `Changing` ends it. A writer that it held up is called afterwards:
//!    by the gatherer, or by the release of the reader that turned the bias on.
//! 4. The lock's id is drawn before the bias first comes on.

use super::rules::RwRules;
use super::{Receipt, RwCore};
use crate::platform::shim;
use crate::rw::bias::Phase;
use crate::rw::counts::{Counts, MAX_HOLDS};
use crate::rw::policy::Policy;
use crate::rw::slots::{self, Label, Slot, Vacated};
use crate::synchronizer::{Engine, Mode, Released, State, Wait};

const RESERVE: u32 = slots::CAPACITY as u32 + 1;

/// How often a reader pauses, and how often it yields, before it stops waiting for the bias.
const RIDING_PAUSES: usize = shim::scaled(16, 0);
const RIDING_YIELDS: usize = shim::scaled(8, 0);

impl RwCore {
    #[inline(always)]
    pub(super) fn try_read_in_slot(&self) -> Option<Receipt> {
        let rules = self.rules();
        if !rules.bias.is_on() {
            return None;
        }
        let slot = slots::occupy(rules.label())?;
        if rules.bias.is_on() {
            return Some(Receipt::for_slot(slot));
        }
        self.retract(slot);
        None
    }

    /// Leaves a slot that was occupied too late. A gatherer may have counted it even so.
    #[cold]
    fn retract(&self, slot: &Slot) {
        self.leave_slot(slot);
    }

    /// Releases the caller's hold in `slot`.
    #[inline(always)]
    pub(super) fn leave_slot(&self, slot: &Slot) {
        if slot.vacate() == Vacated::Counted {
            self.uncount_gathered_read();
        }
    }

    #[cold]
    #[inline(never)]
    fn uncount_gathered_read(&self) {
        self.uncount_read();
    }

    /// Repeats the fast path for a moment while a write interrupts the bias.
    ///
    /// That keeps the caller out of the state during the gather, where it would delay the writer.
    /// If that one has had to queue, a reader it counted may lack a core, so the caller yields.
    pub(super) fn ride_out_gather(&self, wait: &Wait<'_>) -> Option<Receipt> {
        if !self.rules().is_sharded() || !wait.is_untimed() {
            return None;
        }
        let (mut pauses, mut yields) = (RIDING_PAUSES, RIDING_YIELDS);
        while self.rules().bias.is_expected() && wait.check_cancelled().is_ok() {
            if self.is_open_to(Mode::Shared) {
                pauses = pauses.checked_sub(1)?;
                shim::spin_loop();
            } else {
                yields = yields.checked_sub(1)?;
                shim::yield_now();
            }
            if let Some(receipt) = self.try_read_fast() {
                return Some(receipt);
            }
        }
        None
    }

    /// The caller has just added a read hold to a state with no write hold.
    #[inline]
    pub(super) fn note_unbiased_read(&self) {
        if self.rules().bias.note_read() {
            self.rules().turn_bias_on(self.state());
        }
    }
}

impl RwRules {
    #[inline]
    pub(super) fn is_sharded(&self) -> bool {
        self.policy == Policy::ShardedReads
    }

    #[inline]
    fn label(&self) -> Label {
        Label::of(&self.id)
    }

    /// A slot in which the caller has a read hold.
    #[inline]
    pub(super) fn own_slot(&self) -> Option<&'static Slot> {
        (self.is_sharded().then(|| slots::own(self.label()).next())).flatten()
    }

    /// How many of the caller's read holds are in slots.
    #[inline]
    pub(super) fn own_reads_in_slots(&self) -> u32 {
        if !self.is_sharded() {
            return 0;
        }
        slots::own(self.label()).count() as u32
    }

    /// Empties the slots that the writer upgraded from. Those holds remain in the state.
    pub(super) fn erase_slots(&self) {
        while let Some(slot) = self.own_slot() {
            let vacated = slot.vacate();
            debug_assert!(vacated == Vacated::Counted, "writers gather first");
        }
    }

    /// The caller has a read hold in the state and no write hold, so there is no writer.
    #[cold]
    fn turn_bias_on(&self, state: &State) {
        let Some(change) = self.bias.begin_change(Phase::Off) else {
            return;
        };
        self.id.get_or_assign();
        // Near the limit, the bias would only be gathered again.
        let reserved = state.update(|counts| {
            (Counts(counts).reads() < MAX_HOLDS / 2).then(|| counts + Counts::new(RESERVE, 0).0)
        });
        change.finish(reserved.map_or(Phase::Off, |_| Phase::On));
    }

    /// Turns the bias off and moves the slots' holds into the state. Returns `false` if it was
    /// not on. Never waits.
    #[inline]
    pub(super) fn gather(&self, engine: &Engine) -> bool {
        self.bias.is_on() && self.gather_slots(engine)
    }

    #[cold]
    fn gather_slots(&self, engine: &Engine) -> bool {
        let Some(change) = self.bias.begin_change(Phase::On) else {
            return false;
        };
        let label = self.label();
        let counted = slots::published(label).filter(|slot| slot.mark_counted(label));
        Counts::new(RESERVE - counted.count() as u32, 0).take_from(engine.state());
        change.finish(Phase::Off);
        engine.after_release(|| Released::Available);
        true
    }

    /// Whether real holds, and no reserve, fill the read count. If not, the caller tries again.
    #[cold]
    pub(super) fn is_truly_full(&self, engine: &Engine) -> bool {
        self.gather(engine);
        let (phase, counts) = self.bias.observe(|| Counts::of(engine.state()));
        phase == Phase::Off && counts.is_full_of_readers()
    }

    /// The counts with the reserve replaced by the holds it stands for.
    pub(super) fn true_counts(&self, state: &State) -> Counts {
        if !self.is_sharded() {
            return Counts::of(state);
        }
        let in_slots = || slots::published(self.label()).count() as u32;
        match self.bias.observe(|| (Counts::of(state), in_slots())) {
            (Phase::On, (counts, in_slots)) => {
                Counts::new(counts.reads().saturating_sub(RESERVE) + in_slots, 0)
            }
            (_, (counts, _)) => counts,
        }
    }
}
