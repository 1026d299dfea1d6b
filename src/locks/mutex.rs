//! The lock under every mutex.
//!
//! ```text
//!  31                              2   1       0
//! ┌─────────────────────────────────┬───┬─────────┐
//! │           the owner             │ 0 │ WAITERS │
//! └─────────────────────────────────┴───┴─────────┘
//! ```
//!
//! The state names its owner, so a hold needs no other record.
//!
//! An unlock is its last touch of the mutex, because the next owner may free it. So a waiter sets
//! `WAITERS` before it sleeps, and an unlock that finds it takes a reference to the monitor before it
//! lets go.

use std::sync::atomic::Ordering::Relaxed;

use super::access::{Access, Hold};
use super::flags::{Flags, Poisoned};
use super::lock_type::LockType;
use super::policy::Policy;
use super::probe::{Acquisition, Hooks, Kind, Lock, PreparedWait, Probe, Unlock};
use super::status::Status;
use super::watch::Watch;
use crate::queue::{Mode, Queue};
use crate::spin::{self, Traffic};
use crate::synchronizer::{
    AcquireError, Attempt, Engine, NotHeld, Plan, Released, Rules, State, Suspension, Synchronizer,
    Verdict, Wait, WaitOutcome,
};
use crate::sys::shim::{self, PlainU32};
use crate::sys::{OsThread, Owner, cold_path, panic_ban};

const FREE: u32 = 0;
/// A waiter has asked to be woken. It may have left since.
const WAITERS: u32 = 1;

/// A mutex with no data. It may move or be dropped while held.
///
/// Every byte of it is in an atomic. An unlock still has its reference when the next owner frees the
/// mutex, and Rust's aliasing rules allow that only for such bytes.
pub(crate) struct MutexCore {
    /// In place of the rules, it has a count of grants.
    sync: Synchronizer<PlainU32>,
    probe: Probe,
}

#[cfg(not(aqs_loom))]
static_assertions::const_assert_eq!(size_of::<MutexCore>(), 4 + 4 + 8 + size_of::<Probe>());

impl MutexCore {
    pub(crate) const fn new(policy: Policy, probe: Probe) -> Self {
        Self {
            sync: Synchronizer::with_flags(PlainU32::new(0), FREE, Flags::new(policy).0),
            probe,
        }
    }

    #[inline(always)]
    fn state(&self) -> &State {
        self.sync.state_word()
    }

    #[inline(always)]
    pub(crate) fn queue(&self) -> &Queue {
        self.sync.queue()
    }

    fn engine(&self) -> Engine<'_> {
        self.sync.engine()
    }

    pub(crate) fn policy(&self) -> Policy {
        Flags::of(self.queue()).policy()
    }

    /// The policies that concern readers mean `NonFair` here.
    fn policy_in_force(&self) -> Policy {
        match self.policy() {
            Policy::Fair => Policy::Fair,
            _ => Policy::NonFair,
        }
    }

    fn plan(&self) -> Plan {
        Plan {
            waiter_bit: WAITERS,
            ..self.policy_in_force().plan(Access::Write)
        }
    }

    #[inline(always)]
    pub(crate) fn poisoned(&self) -> Poisoned {
        Flags::of(self.queue()).poisoned()
    }

    pub(crate) fn set_poisoned(&self, is_poisoned: bool) {
        Flags::set_poisoned(self.queue(), is_poisoned);
    }

    fn owner(&self) -> Option<OsThread> {
        OsThread::from_word(self.state().get())
    }

    #[inline]
    pub(crate) fn is_locked(&self) -> bool {
        self.state().get() & !WAITERS != FREE
    }

    #[inline]
    pub(crate) fn is_held_by_caller(&self) -> bool {
        self.owner()
            .is_some_and(|owner| owner == OsThread::current())
    }

    pub(crate) fn status(&self) -> Status {
        self.status_with(0, self.is_held_by_caller())
    }

    /// `reentries` counts the owner's holds after its first.
    pub(crate) fn status_with(&self, reentries: u16, is_callers: bool) -> Status {
        let holds = u32::from(self.is_locked()) * (1 + u32::from(reentries));
        let own = if is_callers { holds } else { 0 };
        Status::of_mutex(
            self.policy(),
            [holds, own],
            self.owner(),
            self.sync.waiters(),
        )
    }

    /// The fast path. It never waits, and may fail although the mutex is free.
    #[inline(always)]
    pub(crate) fn try_lock_fast(&self) -> bool {
        !Probe::TRACKS_HOLDS && self.try_take_free()
    }

    #[inline(always)]
    fn try_take_free(&self) -> bool {
        let caller = OsThread::cached_word();
        shim::prefetch_for_write(self);
        if caller != 0
            && (self.queue().is_idle() || self.may_pass_queue())
            && self.state().compare_and_set(FREE, caller)
        {
            self.note_grant();
            return true;
        }
        false
    }

    /// A thread that sleeps on a condition keeps the queue in use, though it is no waiter.
    #[inline(always)]
    fn may_pass_queue(&self) -> bool {
        cold_path();
        !self.queue().summary().has_waiters() || self.may_pass_waiters()
    }

    #[cold]
    #[inline(never)]
    fn may_pass_waiters(&self) -> bool {
        (self.policy_in_force()).is_open_to(Mode::Exclusive, self.queue())
    }

    #[inline(always)]
    fn note_grant(&self) {
        let grants = self.sync.rules();
        grants.store(grants.load(Relaxed).wrapping_add(1), Relaxed);
    }

    #[inline(always)]
    #[track_caller]
    pub(crate) fn lock(&self, wait: &Wait<'_>, ty: LockType) -> Result<(), AcquireError> {
        wait.check_cancelled()?;
        if self.try_lock_fast() {
            return Ok(());
        }
        self.lock_slow(None, wait, ty)
    }

    /// Locks if the policy admits the caller now.
    #[inline(always)]
    #[track_caller]
    pub(crate) fn try_lock(&self, ty: LockType) -> bool {
        self.try_lock_fast()
            || (!self.is_locked() && self.lock_slow(None, Wait::NOT_AT_ALL, ty).is_ok())
    }

    /// The rest of [`lock`](Self::lock), after the fast path has failed. A reentrant lock
    /// passes its `owner`, which this sets before the user's code can run. The mutex does not count
    /// re-entries, so it answers that owner with `WouldDeadlock`.
    #[cold]
    #[inline(never)]
    #[track_caller]
    pub(crate) fn lock_slow(
        &self,
        owner: Option<&Owner>,
        wait: &Wait<'_>,
        ty: LockType,
    ) -> Result<(), AcquireError> {
        self.probe.before_call(Access::Write, ty, wait);
        if Probe::TRACKS_HOLDS && self.try_take_free() {
            owner.inspect(|owner| owner.set_current());
        } else {
            self.lock_contended(owner, wait, ty)?;
        }
        self.probe.acquired(Access::Write, ty);
        Ok(())
    }

    #[inline]
    #[track_caller]
    fn lock_contended(
        &self,
        owner: Option<&Owner>,
        wait: &Wait<'_>,
        ty: LockType,
    ) -> Result<(), AcquireError> {
        let mut acquisition = Acquisition::new(self, ty, Access::Write, wait);
        match owner {
            Some(owner) if owner.is_current() => return Err(AcquireError::WouldDeadlock),
            None if self.is_held_by_caller() => acquisition.note_own_hold()?,
            _ => {}
        }
        let watch = &mut Watch::new(&acquisition);
        // Otherwise the fast path failed because the thread had yet to ask for its id.
        if OsThread::cached().is_some() || self.is_locked() {
            (self.policy_in_force()).give_way(self, Mode::Exclusive, self.queue(), wait, watch);
        }
        let rule = |attempt: &Attempt<'_>| self.try_acquire_exclusive(attempt, 1);
        self.engine().acquire(self.plan(), wait, watch, rule)?;
        owner.inspect(|owner| owner.set_current());
        Ok(())
    }

    /// Locks if the mutex is free, whatever the policy says.
    #[inline]
    #[track_caller]
    pub(crate) fn barge(&self, ty: LockType) -> bool {
        !self.is_locked() && (self.try_lock_fast() || self.barge_slow(ty))
    }

    #[track_caller]
    fn barge_slow(&self, ty: LockType) -> bool {
        let verdict = self.try_acquire_exclusive(&self.engine().barging(), 1);
        if verdict == Verdict::Granted {
            self.probe.acquired(Access::Write, ty);
        }
        verdict == Verdict::Granted
    }

    /// Unlocks a mutex that is locked.
    #[inline(always)]
    pub(crate) fn unlock(&self) {
        if !self.try_unlock_fast() {
            cold_path();
            self.unlock_slow();
        }
        Probe::released();
    }

    /// Unlocks a mutex whose hold bans a panic. Any thread may, but only the owner lifts its ban.
    #[inline(always)]
    pub(crate) fn unlock_and_lift_ban(&self) {
        if self.try_unlock_fast() {
            panic_ban::lift();
        } else {
            cold_path();
            self.unlock_slow_and_lift_ban();
        }
        Probe::released();
    }

    /// Guesses that the state is the caller's id, which is faster than a load so soon after the lock's
    /// swap. The guess fails if `WAITERS` is set, or another thread is the owner.
    #[inline(always)]
    fn try_unlock_fast(&self) -> bool {
        self.probe.releasing(Unlock::LastWrite);
        (self.state()).compare_and_set(OsThread::cached_word(), FREE)
    }

    #[cold]
    #[inline(never)]
    fn unlock_slow_and_lift_ban(&self) {
        panic_ban::lift_if(self.is_held_by_caller());
        self.unlock_slow();
    }

    #[cold]
    #[inline(never)]
    fn unlock_slow(&self) {
        spin::end_hold(self.queue());
        loop {
            // A waiter that joins after we have looked for the monitor sets the bit again.
            let without_waiters = self.state().update(|state| Some(state & !WAITERS));
            let monitor = self.queue().handle();
            let held = without_waiters.map_or(FREE, |state| state & !WAITERS);
            if self.state().compare_and_set(held, FREE) {
                return monitor.wake_front();
            }
        }
    }

    /// Comes before the checks that a condition's wait rests on, since the user's code can run here.
    #[track_caller]
    pub(crate) fn prepare_wait(&self, ty: LockType) -> PreparedWait {
        PreparedWait::new(&self.probe, ty)
    }

    /// Unlocks, waits as `suspension` says and locks again. A reentrant lock passes its `owner`, and
    /// `reentries` counts that thread's holds after its first.
    #[track_caller]
    pub(crate) fn suspend(
        &self,
        prepared: PreparedWait,
        suspension: &Suspension<'_>,
        owner: Option<&Owner>,
        reentries: u16,
    ) -> WaitOutcome {
        if suspension.is_cancelled() {
            return WaitOutcome::Cancelled;
        }
        let ty = prepared.lock_type();
        self.probe.releasing(Unlock::All);
        let acquisition = Acquisition::after_condition(self, ty, 1 + u32::from(reentries));
        let watch = &mut Watch::new(&acquisition);
        owner.inspect(|owner| owner.clear());
        let outcome = suspension.run(self.engine(), self, self.plan(), watch);
        owner.inspect(|owner| owner.set_current());
        self.probe.acquired(Access::Write, ty);
        outcome.expect("the caller holds the mutex")
    }
}

impl Rules for MutexCore {
    fn try_acquire_exclusive(&self, attempt: &Attempt<'_>, _: u32) -> Verdict {
        let owner = OsThread::current().word();
        let take = |state: u32| (state & !WAITERS == FREE).then_some(state | owner);
        if self.is_locked()
            || self.policy_in_force().holds_back(Mode::Exclusive, attempt)
            || attempt.state().update(take).is_none()
        {
            return Verdict::Blocked;
        }
        self.note_grant();
        Verdict::Granted
    }

    /// Only a condition releases in this way. Its waiter keeps the mutex alive.
    fn try_release_exclusive(&self, state: &State, _: u32) -> Result<Released, NotHeld> {
        state.set(FREE);
        Ok(Released::Available)
    }

    /// Only a guard's condition asks, and the guard is the proof.
    fn exclusive_holds(&self, _: &State) -> Option<u32> {
        Some(1)
    }
}

impl Traffic for MutexCore {
    fn grants(&self) -> u16 {
        self.sync.rules().load(Relaxed) as u16
    }
}

impl Lock for MutexCore {
    fn kind(&self) -> Kind {
        Kind::Mutex
    }

    fn blocks_caller(&self, _: Access) -> bool {
        self.is_held_by_caller()
    }

    fn callers_hold(&self) -> Option<Hold> {
        self.is_held_by_caller().then_some(Hold::Exclusive)
    }

    fn probe(&self) -> &Probe {
        &self.probe
    }

    fn blockers(&self, _: Access, found: &mut dyn FnMut(OsThread, Hold)) {
        if let Some(owner) = self.owner() {
            found(owner, Hold::Exclusive);
        }
    }
}
