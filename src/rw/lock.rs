//! The lock that every public read-write type wraps.

use super::counts::{Counts, MAX_HOLDS};
use super::policy::{Policy, Request};
use super::rules::RwRules;
use super::sharded::slots::Vacated;
use crate::platform::shim::AtomicBool;
use crate::synchronizer::{
    AcquireError, Condition, Engine, NotHeld, Released, State, Synchronizer, Wait, WaitOutcome,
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
///
/// The `release_` methods trust the caller to have the hold; the `unlock_` methods check.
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
    pub(crate) fn lock_read(&self, nesting: Nesting, wait: &Wait<'_>) -> Result<(), AcquireError> {
        wait.check_cancelled()?;
        if self.try_read_fast() {
            return Ok(());
        }
        self.read_contended(nesting, wait)
    }

    #[inline(always)]
    pub(crate) fn lock_write(&self, nesting: Nesting, wait: &Wait<'_>) -> Result<(), AcquireError> {
        wait.check_cancelled()?;
        if nesting == Nesting::Reentrant && self.is_holder() {
            return self.write_nested(wait);
        }
        if self.try_write_fast() {
            return Ok(());
        }
        self.write_contended(nesting, wait)
    }

    /// Reads if that needs no wait, whatever the policy says.
    pub(crate) fn barge_read(&self, nesting: Nesting) -> bool {
        match self.own_holds() {
            Counts::NONE => self.sync.try_acquire_shared(Counts::READ.0),
            _ => self.lock_read(nesting, Wait::NOT_AT_ALL).is_ok(),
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
    fn read_contended(&self, nesting: Nesting, wait: &Wait<'_>) -> Result<(), AcquireError> {
        let own = self.own_holds();
        if own == Counts::NONE {
            self.acquire(Request::Read, Counts::READ, wait)
        } else if own.writes() == 0 {
            let verdict = self.rules().add_read(self.engine(), |_| false);
            verdict.outcome().expect("nothing blocks a nested read")
        } else if nesting == Nesting::ReadsOnly {
            Err(AcquireError::WouldDeadlock)
        } else {
            self.add_as_writer(own.reads(), Counts::READ)?;
            self.rules().add_stake();
            Ok(())
        }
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

    /// Keep this small: a guard's drop glue is inlined only if the compiler finds it cheap.
    #[inline(always)]
    pub(crate) fn release_read(&self) {
        if self.is_holder() {
            self.rules().drop_stake();
        } else {
            match self.rules().vacate_slot() {
                Some(Vacated::Uncounted) => return,
                Some(Vacated::Counted) => {}
                None => self.rules().erase_read(),
            }
        }
        self.uncount_read();
    }

    /// Takes a read hold that is no longer recorded off the state.
    #[inline]
    pub(super) fn uncount_read(&self) {
        let rest = Counts::READ.take_from(self.state());
        if !self.engine().queue().is_idle() {
            self.wake_after_read(rest);
        }
    }

    #[inline(never)]
    fn wake_after_read(&self, rest: Counts) {
        (self.engine()).after_release(|| self.rules().after_read(rest));
    }

    /// Releases a write hold that is the caller's only hold.
    #[inline]
    pub(crate) fn release_sole_write(&self) {
        self.rules().holder.clear();
        Counts::WRITE.take_from(self.state());
        self.engine().after_release(|| Released::Available);
    }

    /// Releases one of the caller's write holds, and runs `before_last` first if it is the last.
    #[inline]
    pub(crate) fn release_write(&self, before_last: impl FnOnce()) {
        if self.writers_holds().writes() > 1 {
            Counts::WRITE.take_from(self.state());
            return;
        }
        before_last();
        self.rules().drop_stake();
        Counts::WRITE.take_from(self.state());
        self.engine().after_release(|| Released::Available);
    }

    /// Turns a write hold that is the caller's only hold into a read hold.
    #[inline]
    pub(crate) fn downgrade_sole_write(&self) {
        self.state().set(Counts::READ.0);
        self.engine().after_release(|| Released::Available);
    }

    #[inline]
    pub(crate) fn unlock_read(&self) -> Result<(), NotHeld> {
        (self.own_holds().reads() > 0)
            .then(|| self.release_read())
            .ok_or(NotHeld)
    }

    #[inline]
    pub(crate) fn unlock_write(&self) -> Result<(), NotHeld> {
        (self.own_holds().writes() > 0)
            .then(|| self.release_write(|| ()))
            .ok_or(NotHeld)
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
