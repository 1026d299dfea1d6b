//! The lock that every public read-write type wraps.
//!
//! | File | Has |
//! |---|---|
//! | `read`, `write`, `upgrade` | one kind of call each, from its fast path to its release |
//! | `records` | which holds are the caller's |
//! | `holders` | whose the others are, as far as can be known |
//! | `sharding` | how the bias comes and goes |
//!
//! Only the state and the slots decide whether a hold is granted. The records choose between
//! waiting, passing the queue and reporting a self-deadlock, so wrong ones cannot break exclusion.
//! [`Nesting::Reentrant`] alone has to trust them.

mod holders;
mod read;
mod receipt;
mod records;
mod sharding;
#[cfg(test)]
mod tests;
mod upgrade;
mod write;

use std::sync::atomic::Ordering::Relaxed;

pub(crate) use holders::own_reads;
pub(crate) use receipt::Receipt;

use super::bias::Bias;
use super::counts::{Counts, MAX_HOLDS};
use super::id::LazyId;
use super::policy::{Policy, Request};
use super::status::Status;
use super::streak::Streak;
use crate::deadlock::{Checker, TypeName};
use crate::platform::shim::{AtomicU8, AtomicU16, host};
use crate::platform::{Owner, ThreadKey};
use crate::synchronizer::{AcquireError, Attempt, Engine, Lane, Mode, State, Verdict, Wait};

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
    engine: Engine,
    /// The writer or, until it leaves, the reader that found the lock free.
    holder: Owner,
    /// How many records the holder has after its first: it has one for each of its read holds in
    /// the state, and one for all its write holds. Zero without a holder.
    reentries: AtomicU16,
    /// The read holds of the thread that waits to upgrade, or zero.
    upgrader_reads: AtomicU16,
    id: LazyId,
    bias: Bias,
    streak: Streak,
    policy: Policy,
}

impl RwCore {
    pub(crate) const fn new(policy: Policy) -> Self {
        Self {
            engine: Engine::new(Counts::NONE.0),
            holder: Owner::new(),
            reentries: AtomicU16::new(0),
            upgrader_reads: AtomicU16::new(0),
            id: LazyId::new(),
            bias: match policy {
                Policy::ShardedReads => Bias::counting(),
                _ => Bias::dormant(),
            },
            streak: Streak::new(),
            policy,
        }
    }

    #[inline]
    pub(crate) const fn policy(&self) -> Policy {
        self.policy
    }

    /// A byte for the wrapping type, which costs it no space.
    #[inline]
    pub(crate) fn spare(&self) -> &AtomicU8 {
        self.engine.spare()
    }

    pub(crate) fn status(&self) -> Status {
        self.status_listing(|_| true)
    }

    /// The status, with only the waiters in the lanes that `is_listed` accepts.
    pub(crate) fn status_listing(&self, is_listed: impl Fn(Lane) -> bool) -> Status {
        let waiters = self.engine.queue().waiters(is_listed);
        let holder = || self.holder.get().or_else(|| self.sole_biased_reader());
        let (first_seen, all, own) = (holder(), self.counts(), self.own_holds());
        Status {
            policy: self.policy,
            all: Counts::new(all.reads().max(own.reads()), all.writes()),
            own,
            holder: first_seen.filter(|_| holder() == first_seen),
            waiters,
        }
    }

    /// The holds of a caller that knows it is the writer.
    #[inline]
    pub(crate) fn writers_holds(&self) -> Counts {
        Counts::of(self.state())
    }

    #[inline]
    pub(crate) fn engine(&self) -> &Engine {
        &self.engine
    }

    #[inline]
    fn state(&self) -> &State {
        self.engine.state()
    }

    /// Whether the policy surely lets an arrival try for `mode`. It may even if this says no.
    #[inline]
    fn is_open_to(&self, mode: Mode) -> bool {
        // Testing this here keeps the load of the policy off the fast paths.
        self.engine.queue().is_idle() || self.policy.is_open_to(mode, &self.engine)
    }

    fn upgrader_reads(&self) -> u32 {
        self.upgrader_reads.load(Relaxed).into()
    }

    /// Makes `caller` the holder of a lock that it has just found free, on a fast path.
    #[inline(always)]
    fn record_first_hold(&self, caller: ThreadKey) {
        self.engine.traffic().note_grant();
        self.holder.set(caller);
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

    /// Gets a first hold by `rule`, after the fast path has failed.
    #[inline]
    #[track_caller]
    fn acquire(
        &self,
        request: Request,
        name: TypeName,
        wait: &Wait<'_>,
        rule: impl Fn(&Attempt<'_>) -> Verdict,
    ) -> Result<(), AcquireError> {
        let is_unbiased = || !self.expects_bias();
        let checker = &mut Checker::new(self, name, wait);
        (self.policy).acquire(&self.engine, request, wait, checker, is_unbiased, rule)
    }
}

/// A call that has left the fast path.
#[derive(Clone, Copy)]
struct Call<'a> {
    caller: ThreadKey,
    nesting: Nesting,
    wait: &'a Wait<'a>,
}

impl<'a> Call<'a> {
    #[inline]
    fn new(nesting: Nesting, wait: &'a Wait<'a>) -> Self {
        let caller = ThreadKey::cached().unwrap_or_else(|| Self::identify(nesting, wait));
        Self {
            caller,
            nesting,
            wait,
        }
    }

    #[cold]
    fn identify(nesting: Nesting, wait: &Wait<'_>) -> ThreadKey {
        if may_be_in_signal_handler(nesting, wait) {
            ThreadKey::stand_in()
        } else {
            ThreadKey::current()
        }
    }

    fn may_allocate(self) -> bool {
        !may_be_in_signal_handler(self.nesting, self.wait)
    }
}

/// Asking takes a system call, so only the calls that a handler is allowed do.
#[cold]
fn may_be_in_signal_handler(nesting: Nesting, wait: &Wait<'_>) -> bool {
    nesting == Nesting::ReadsOnly
        && wait.check_expired().is_err()
        && host::may_be_in_signal_handler()
}
