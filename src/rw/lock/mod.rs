//! The lock that every public read-write type wraps. It composes the parts, a file for each path.

mod holds;
mod read;
mod receipt;
mod rules;
mod sharding;
mod upgrade;
mod write;

pub(crate) use receipt::Receipt;
use rules::RwRules;

use super::counts::{Counts, MAX_HOLDS};
use super::policy::{Policy, Request};
use super::status::Status;
use crate::platform::ThreadKey;
use crate::platform::shim::AtomicU8;
use crate::synchronizer::{AcquireError, Engine, Lane, Mode, State, Synchronizer, Wait};

/// Which holds a thread may add to those it has.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Nesting {
    /// Any. A write after a read is an upgrade.
    Reentrant,
    /// Only a read to reads, because a write hold stands for a `&mut T`.
    ReadsOnly,
}

/// A read-write lock with no data. It has no destructor and may move while held.
pub(crate) struct RwCore {
    sync: Synchronizer<RwRules>,
}

impl RwCore {
    pub(crate) const fn new(policy: Policy) -> Self {
        Self {
            sync: Synchronizer::new(RwRules::new(policy), Counts::NONE.0),
        }
    }

    #[inline]
    fn rules(&self) -> &RwRules {
        self.sync.rules()
    }

    #[inline]
    pub(crate) fn engine(&self) -> &Engine {
        self.sync.engine()
    }

    #[inline]
    fn state(&self) -> &State {
        self.engine().state()
    }

    #[inline]
    pub(crate) const fn policy(&self) -> Policy {
        self.sync.rules().policy
    }

    /// A byte for the wrapping type, which costs it no space.
    #[inline]
    pub(crate) fn spare(&self) -> &AtomicU8 {
        self.engine().spare()
    }

    /// The calling thread's holds.
    #[inline]
    pub(crate) fn own_holds(&self) -> Counts {
        self.rules().own_holds(self.state())
    }

    /// The holds of a caller that knows it is the writer.
    #[inline]
    pub(crate) fn writers_holds(&self) -> Counts {
        Counts::of(self.state())
    }

    /// Adds `one` hold to a half that counts `held`. Only the writer changes the state.
    #[inline]
    fn add_as_writer(&self, held: u32, one: Counts) -> Result<(), AcquireError> {
        if held == MAX_HOLDS {
            return Err(AcquireError::TooManyHolds);
        }
        self.state().add(one.0);
        Ok(())
    }

    /// Gets a first hold after the fast path has failed.
    #[inline]
    fn acquire(&self, request: Request, one: Counts, wait: &Wait<'_>) -> Result<(), AcquireError> {
        let is_unbiased = || self.rules().bias.is_off();
        (self.policy()).acquire(&self.sync, request, one.0, wait, is_unbiased)
    }

    /// Whether the policy surely lets an arrival try for `mode`. It may even if this says no.
    #[inline]
    fn is_open_to(&self, mode: Mode) -> bool {
        self.policy().is_open_to(mode, self.engine())
    }

    #[inline(always)]
    fn try_first_hold(&self, caller: ThreadKey, hold: Counts) -> bool {
        let is_granted = Counts::NONE.try_add(hold, self.state());
        if is_granted {
            self.engine().traffic().note_grant();
            self.rules().holder.set(caller);
        }
        is_granted
    }

    pub(crate) fn status(&self) -> Status {
        self.status_listing(|_| true)
    }

    /// The status, with only the waiters in the lanes that `is_listed` accepts.
    pub(crate) fn status_listing(&self, is_listed: impl Fn(Lane) -> bool) -> Status {
        let waiters = self.engine().queue().waiters(is_listed);
        let holder = self.rules().holder.get();
        let all = self.counts();
        Status {
            policy: self.policy(),
            all,
            own: self.own_holds(),
            holder: holder.filter(|_| self.rules().holder.get() == holder),
            waiters,
        }
    }

    /// The holds of all threads.
    pub(crate) fn counts(&self) -> Counts {
        self.rules().true_counts(self.state())
    }
}
