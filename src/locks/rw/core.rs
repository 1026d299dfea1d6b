//! The lock's fields, and what all its calls share.

use super::holder::{Holder, Plain};
use crate::locks::access::Access;
use crate::locks::counts::{Counts, MAX_HOLDS};
use crate::locks::flags::{Flags, HOT, Poisoned, SHARDED};
use crate::locks::policy::Policy;
use crate::locks::probe::Probe;
use crate::queue::{Mode, Queue};
use crate::readers::{Readers, Shards};
use crate::synchronizer::{
    AcquireError, Attempt, Engine, Observer, State, Synchronizer, Verdict, Wait,
};
use crate::sys::{Identity, cold_path};

/// A read-write lock with no data. It may move or be dropped while held.
pub(crate) struct RwCore<H = Plain> {
    /// The holder takes the place of the rules, which each acquire passes as a closure instead.
    sync: Synchronizer<H>,
    pub(crate) probe: Probe,
}

// A debug build does not inline the larger accessors, whose locals would swell every frame of a wait.
impl<H: Holder> RwCore<H> {
    pub(crate) const fn new(policy: Policy, probe: Probe) -> Self {
        Self {
            sync: Synchronizer::with_flags(H::NOBODY, Counts::NONE.0, Flags::new(policy).0),
            probe,
        }
    }

    #[inline(always)]
    pub(super) fn state(&self) -> &State {
        self.sync.state_word()
    }

    #[inline(always)]
    pub(super) fn holder(&self) -> &H {
        self.sync.rules()
    }

    #[inline(always)]
    pub(crate) fn queue(&self) -> &Queue {
        self.sync.queue()
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn engine(&self) -> Engine<'_> {
        self.sync.engine()
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn flags(&self) -> Flags {
        Flags::of(self.queue())
    }

    /// The readers' part of the monitor, if there is one.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn readers(&self) -> Option<&Readers> {
        Some(&self.queue().word().target()?.readers)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn shards(&self) -> Option<&Shards> {
        self.readers()?.shards()
    }

    #[inline]
    pub(crate) fn policy(&self) -> Policy {
        self.flags().policy()
    }

    #[inline(always)]
    pub(crate) fn poisoned(&self) -> Poisoned {
        self.flags().poisoned()
    }

    pub(crate) fn set_poisoned(&self, is_poisoned: bool) {
        Flags::set_poisoned(self.queue(), is_poisoned);
    }

    /// The holds of a caller that knows it is the writer.
    #[inline]
    pub(crate) fn writers_holds(&self) -> Counts {
        match H::IS_REENTRANT {
            true => Counts::of(self.state()),
            false => Counts::WRITE,
        }
    }

    #[inline]
    pub(crate) fn has_writer(&self) -> bool {
        Counts::of(self.state()).writes() > 0
    }

    /// Whether the policy surely lets an arrival try for `mode`. It may even if this says no.
    #[inline(always)]
    pub(super) fn is_open_to(&self, mode: Mode) -> bool {
        self.queue().is_idle() || self.policy().is_open_to(mode, self.queue())
    }

    /// Gives `caller` its first `hold`, if the state has none.
    #[inline(always)]
    pub(super) fn try_take_free(&self, hold: Counts, caller: Identity) -> bool {
        if !Counts::NONE.try_add(hold, self.state()) {
            cold_path();
            return false;
        }
        self.holder().set(caller, 1);
        true
    }

    /// The same, if all that is special about the lock is that it counts its grants.
    #[inline(always)]
    pub(super) fn try_take_hot(&self, hold: Counts, caller: Identity) -> bool {
        let flags = self.flags();
        let is_granted = flags.is_only_hot()
            && Counts::of(self.state()) == Counts::NONE
            && self.try_take_free(hold, caller);
        if is_granted {
            self.note_grant(flags, caller);
        }
        is_granted
    }

    /// Gets a first hold by `rule`, after the fast path has failed.
    #[inline]
    pub(crate) fn acquire(
        &self,
        access: Access,
        wait: &Wait<'_>,
        observer: &mut dyn Observer,
        rule: impl Fn(&Attempt<'_>) -> Verdict,
    ) -> Result<(), AcquireError> {
        let (flags, policy) = (self.flags(), self.policy());
        if flags.has(HOT) && !flags.has(SHARDED) {
            policy.give_way(self, access.mode(), self.queue(), wait, observer);
        }
        (self.engine()).acquire(policy.plan(access), wait, observer, rule)
    }

    /// Whether the policy makes a call in `mode` wait for the queue. If so, either the caller or the
    /// waiter in its way is a writer, whom any read hold blocks. While there is one, yielding to that
    /// waiter or passing it gains nothing, so the attempt counts as blocked by the state.
    #[inline]
    pub(super) fn holds_back(&self, mode: Mode, attempt: &Attempt<'_>) -> bool {
        let is_held_back = self.policy().holds_back(mode, attempt);
        if is_held_back && self.seems_to_have_readers() {
            attempt.blame_state();
        }
        is_held_back
    }

    /// Adds `one` hold to a half that counts `held`. Only the writer changes the state.
    #[inline]
    pub(super) fn add_as_writer(&self, held: u32, one: Counts) -> Result<(), AcquireError> {
        if held == MAX_HOLDS {
            return Err(AcquireError::TooManyHolds);
        }
        self.state().add(one.0);
        Ok(())
    }
}
