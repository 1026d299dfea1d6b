//! The lock that every public read-write type wraps.

use super::counts::{Counts, MAX_HOLDS};
use super::holds::Receipt;
use super::policy::{Policy, Request};
use super::rules::RwRules;
use crate::platform::shim::AtomicBool;
use crate::synchronizer::{
    AcquireError, Condition, Engine, NotHeld, State, Synchronizer, Wait, WaitOutcome,
};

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
    pub(super) fn rules(&self) -> &RwRules {
        self.sync.rules()
    }

    #[inline]
    pub(super) fn engine(&self) -> &Engine {
        self.sync.engine()
    }

    #[inline]
    pub(super) fn state(&self) -> &State {
        self.engine().state()
    }

    #[inline]
    pub(crate) const fn policy(&self) -> Policy {
        self.sync.rules().policy
    }

    /// A flag for the wrapping type, which costs it no space.
    #[inline]
    pub(crate) fn spare_flag(&self) -> &AtomicBool {
        &self.rules().spare_flag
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

    #[inline(always)]
    pub(crate) fn lock_read(
        &self,
        nesting: Nesting,
        wait: &Wait<'_>,
    ) -> Result<Receipt, AcquireError> {
        wait.check_cancelled()?;
        if let Some(receipt) = self.try_read_fast() {
            return Ok(receipt);
        }
        self.read_contended(nesting, wait)
    }

    #[inline(always)]
    pub(crate) fn lock_write(&self, nesting: Nesting, wait: &Wait<'_>) -> Result<(), AcquireError> {
        wait.check_cancelled()?;
        if nesting == Nesting::Reentrant && self.rules().is_holder() {
            return self.write_nested(wait);
        }
        if self.try_write_fast() {
            return Ok(());
        }
        self.write_contended(nesting, wait)
    }

    /// Reads if that needs no wait, whatever the policy says.
    pub(crate) fn barge_read(&self, nesting: Nesting) -> Option<Receipt> {
        match self.own_holds() {
            Counts::NONE => {
                (self.sync.try_acquire_shared(Counts::READ.0)).then_some(Receipt::UNSLOTTED)
            }
            _ => self.lock_read(nesting, Wait::NOT_AT_ALL).ok(),
        }
    }

    /// Writes, re-enters or upgrades if that needs no wait, whatever the policy says.
    pub(crate) fn barge_write(&self) -> bool {
        match self.own_holds() {
            Counts::NONE => self.sync.try_acquire_exclusive(Counts::WRITE.0),
            own if own.writes() == 0 => self.try_upgrade(own),
            own => self.add_as_writer(own.writes(), Counts::WRITE).is_ok(),
        }
    }

    #[cold]
    fn read_contended(&self, nesting: Nesting, wait: &Wait<'_>) -> Result<Receipt, AcquireError> {
        let own = self.own_holds();
        if own == Counts::NONE {
            if let Some(receipt) = self.ride_out_gather(wait) {
                return Ok(receipt);
            }
            self.acquire(Request::Read, Counts::READ, wait)?;
        } else if own.writes() == 0 {
            let verdict = self.rules().add_read(self.engine(), |_| false);
            verdict.outcome().expect("nothing blocks a nested read")?;
        } else if nesting == Nesting::ReadsOnly {
            return Err(AcquireError::WouldDeadlock);
        } else {
            self.add_as_writer(own.reads(), Counts::READ)?;
            self.rules().add_stake();
        }
        Ok(Receipt::UNSLOTTED)
    }

    #[cold]
    fn write_contended(&self, nesting: Nesting, wait: &Wait<'_>) -> Result<(), AcquireError> {
        match (self.own_holds(), nesting) {
            (Counts::NONE, _) => self.acquire(Request::Write, Counts::WRITE, wait),
            (_, Nesting::ReadsOnly) => Err(AcquireError::WouldDeadlock),
            (_, Nesting::Reentrant) => self.write_nested(wait),
        }
    }

    #[inline(never)]
    fn write_nested(&self, wait: &Wait<'_>) -> Result<(), AcquireError> {
        let own = self.own_holds();
        match own.writes() {
            0 => self.add_write_to_reads(own, wait),
            writes => self.add_as_writer(writes, Counts::WRITE),
        }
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
        let policy = self.policy();
        let (claim, traffic) = (policy.claim(request), self.engine().traffic());
        let has_collided = || self.is_open_to(claim.mode) && self.rules().bias.is_off();
        if policy.is_non_fair() && wait.is_untimed() && has_collided() {
            traffic.give_way();
        }
        self.sync.acquire(claim, policy.approach(), one.0, wait)?;
        traffic.note_grant();
        Ok(())
    }

    /// Gives up all of the writer's holds, waits on `condition` and takes them back.
    pub(crate) fn suspend(
        &self,
        condition: &Condition,
        wait: &Wait<'_>,
    ) -> Result<WaitOutcome, NotHeld> {
        condition.suspend(&self.sync, self.policy().claim(Request::Write), wait)
    }
}
