//! The lock's fields, and the rules by which a thread with no hold gets its first.

use std::sync::atomic::Ordering::Relaxed;

use crate::platform::Owner;
use crate::platform::shim::AtomicU16;
use crate::rw::bias::Bias;
use crate::rw::counts::Counts;
use crate::rw::id::LazyId;
use crate::rw::policy::Policy;
use crate::synchronizer::{
    AcquireError, Attempt, Engine, Mode, NotHeld, Released, Rules, State, Verdict,
};

/// Every `amount` is a [`Counts`]. The fields are not grouped, as padding would pass 40 bytes.
pub(super) struct RwRules {
    /// The writer or, until it leaves, the reader that found the lock free.
    pub(super) holder: Owner,
    /// The holder has a stake for each read hold that is not in a slot, and one for all its write
    /// holds. This counts those after the first, so it is zero without a holder and the fast paths
    /// leave it alone.
    pub(super) extra_stakes: AtomicU16,
    pub(super) id: LazyId,
    /// The read holds of the thread that waits to upgrade, or zero.
    pub(super) upgrader_reads: AtomicU16,
    pub(super) policy: Policy,
    pub(super) bias: Bias,
}

impl RwRules {
    pub(super) const fn new(policy: Policy) -> Self {
        Self {
            holder: Owner::new(),
            extra_stakes: AtomicU16::new(0),
            id: LazyId::new(),
            upgrader_reads: AtomicU16::new(0),
            policy,
            bias: Bias::new(),
        }
    }

    /// Adds a read hold to the state, unless `is_blocked` says so of the counts.
    #[inline]
    pub(super) fn add_read(&self, engine: &Engine, is_blocked: impl Fn(Counts) -> bool) -> Verdict {
        loop {
            let counts = Counts::of(engine.state());
            if counts.is_full_of_readers() {
                if self.is_truly_full(engine) {
                    return Verdict::Refused(AcquireError::TooManyHolds);
                }
            } else if is_blocked(counts) {
                return Verdict::Blocked;
            } else if counts.try_add(Counts::READ, engine.state()) {
                self.record_read(counts);
                return Verdict::Granted;
            }
        }
    }

    /// Adds `more` to the state if the caller's `own` holds are the only ones.
    #[inline]
    pub(super) fn try_claim(&self, engine: &Engine, own: Counts, more: Counts) -> bool {
        let state = engine.state();
        let attempt = || Counts::of(state) == own && own.try_add(more, state);
        if !self.is_sharded() {
            return attempt();
        }
        let is_granted = attempt() || (self.gather(engine) && attempt());
        if is_granted {
            self.bias.note_slow_write();
        }
        is_granted
    }

    /// What a read release that left `rest` means to the waiters. With the bias on, the reserve
    /// keeps the count up until a writer is called to gather it.
    #[inline]
    pub(super) fn after_read(&self, rest: Counts) -> Released {
        let is_last = rest.reads() <= u32::from(self.upgrader_reads.load(Relaxed));
        if rest.writes() == 0 && (is_last || !self.bias.is_off()) {
            Released::Available
        } else {
            Released::StillHeld
        }
    }
}

impl Rules for RwRules {
    #[inline]
    fn try_acquire_exclusive(&self, attempt: &Attempt<'_>, amount: u32) -> Verdict {
        let holds = Counts(amount);
        if self.policy.holds_back(Mode::Exclusive, attempt)
            || !self.try_claim(attempt.engine, Counts::NONE, holds)
        {
            return Verdict::Blocked;
        }
        self.record_writer(holds.reads());
        Verdict::Granted
    }

    /// Gives up all that the writer holds, for a condition. `RwCore` releases single holds.
    fn try_release_exclusive(&self, state: &State, amount: u32) -> Result<Released, NotHeld> {
        debug_assert_eq!(self.exclusive_holds(state), Some(amount));
        self.erase_writer();
        Counts(amount).take_from(state);
        Ok(Released::Available)
    }

    #[inline]
    fn try_acquire_shared(&self, attempt: &Attempt<'_>, _: u32) -> Verdict {
        self.add_read(attempt.engine, |counts| {
            counts.writes() > 0 || self.policy.holds_back(Mode::Shared, attempt)
        })
    }

    #[inline]
    fn exclusive_holds(&self, state: &State) -> Option<u32> {
        let counts = Counts::of(state);
        (counts.writes() > 0 && self.holder.is_current()).then_some(counts.0)
    }
}
