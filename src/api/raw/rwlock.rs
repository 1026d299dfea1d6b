//! The read-write lock, with its upgradable reads.

use std::fmt;
use std::marker::PhantomData;

use super::names;
use super::timed::within;
use super::upgradable::Upgradable;
use crate::api::blocking::{self, until_granted};
use crate::locks::{
    Hold, Hooks, LockType, Nesting, Policy, Probe, RwCore, Status, Tenure, TenureMarker,
    ThreadTenure,
};
use crate::queue::{Class, Mode, Request};
use crate::synchronizer::{AcquireError, Wait};
use crate::sys::panic_ban;

type Outcome = Result<(), AcquireError>;

/// What a thread's first read does about waiting writers.
#[derive(Clone, Copy, Debug)]
pub enum Reads {
    FollowPolicy,
    PassWriters,
}

pub struct RwLock<M = ThreadTenure> {
    core: RwCore,
    upgradable: Upgradable,
    tenure: PhantomData<fn() -> M>,
}

impl<M: TenureMarker> RwLock<M> {
    const TYPE: LockType = LockType::with_tenure::<names::RwLock, M>();

    pub const fn new(policy: Policy) -> Self {
        Self {
            core: RwCore::new(policy, Probe::NEW),
            upgradable: Upgradable::new(),
            tenure: PhantomData,
        }
    }

    pub fn policy(&self) -> Policy {
        self.core.policy()
    }

    pub fn status(&self) -> Status {
        let is_free = self.upgradable.is_free();
        // While the slot is taken the lock has no writer, so an `Urgent` reader waits for the slot.
        let wants_slot = |request: Request| {
            request.mode == Mode::Shared && matches!(request.class, Class::Urgent | Class::Limited)
        };
        let status = (self.core).status_listing(|request| is_free || !wants_slot(request));
        match self.upgradable.is_in_transit() {
            true => status.counting_a_read(),
            false => status,
        }
    }

    #[inline]
    pub fn is_locked(&self) -> bool {
        self.core.is_locked() || self.upgradable.is_in_transit()
    }

    #[inline]
    pub fn is_write_locked(&self) -> bool {
        self.core.has_writer()
    }

    /// Whether a `bump` has to unlock and lock again. The order check must see that in any case.
    #[inline]
    pub fn must_bump(&self) -> bool {
        Probe::TRACKS_HOLDS || self.core.queue().summary().has_waiters()
    }

    /// Makes the unlock that follows a fair one: the first waiter goes next.
    #[inline]
    pub fn promote_first_waiter(&self) {
        self.core.queue().hand_off();
    }
}

/// Reads.
impl<M: TenureMarker> RwLock<M> {
    #[inline(always)]
    #[track_caller]
    pub fn read(&self, reads: Reads) {
        if self.core.try_read_fast().is_none() {
            self.read_blocking(reads);
        }
    }

    #[cold]
    #[inline(never)]
    #[track_caller]
    fn read_blocking(&self, reads: Reads) {
        until_granted!(
            Some(Mode::Shared),
            self.read_slow(reads, Nesting::Enters, Wait::UNFAILING)
        );
    }

    #[inline]
    #[track_caller]
    pub fn try_read(&self, reads: Reads) -> bool {
        !self.core.has_writer()
            && self
                .lock_read(reads, Nesting::Waits, Wait::NOT_AT_ALL)
                .is_ok()
    }

    #[inline]
    #[track_caller]
    pub fn try_read_within(&self, reads: Reads, wait: Wait<'_>) -> bool {
        within!(
            wait,
            self.lock_read(reads, Nesting::Enters, &wait),
            self.read(reads)
        )
    }

    #[inline(always)]
    pub unsafe fn unlock_read(&self) {
        self.core.release_any_read();
    }

    #[inline(always)]
    #[track_caller]
    fn lock_read(&self, reads: Reads, nesting: Nesting, wait: &Wait<'_>) -> Outcome {
        match self.core.try_read_fast() {
            Some(_) => Ok(()),
            None => self.read_slow(reads, nesting, wait),
        }
    }

    #[track_caller]
    fn read_slow(&self, reads: Reads, nesting: Nesting, wait: &Wait<'_>) -> Outcome {
        let (name, host) = (Self::TYPE, self.upgradable.along_with(&self.core));
        let outcome = match reads {
            Reads::FollowPolicy => self.core.read_slow(&host, nesting, wait, name),
            Reads::PassWriters => self.core.read_slow_past_writers(wait, name),
        };
        outcome.map(drop)
    }
}

/// Writes.
impl<M: TenureMarker> RwLock<M> {
    #[inline(always)]
    #[track_caller]
    pub fn write(&self) {
        if !self.core.try_write_fast() {
            blocking::write(&self.core, Wait::UNFAILING, Self::TYPE);
        }
        panic_ban::impose();
    }

    #[inline]
    #[track_caller]
    pub fn try_write(&self) -> bool {
        panic_ban::impose_if(self.core.try_lock_write(Self::TYPE))
    }

    #[inline]
    #[track_caller]
    pub fn try_write_within(&self, wait: Wait<'_>) -> bool {
        within!(wait, self.lock_write(&wait), self.write())
    }

    #[inline(always)]
    pub unsafe fn unlock_write(&self) {
        self.core.release_sole_write_and(self.ban_lifter());
    }

    #[inline]
    pub unsafe fn downgrade(&self) {
        let lift_ban = self.ban_lifter();
        self.core.downgrade_sole_write();
        lift_ban();
    }

    /// Returns what lifts the ban of the write hold once that has ended, if the caller took it.
    #[inline(always)]
    fn ban_lifter(&self) -> impl FnOnce() + use<M> {
        let is_callers = M::TENURE == Tenure::Thread || self.core.is_holder_with_one_record();
        move || panic_ban::lift_if(is_callers)
    }

    #[inline]
    pub unsafe fn downgrade_to_upgradable(&self) {
        self.upgradable.take_as_writer();
        // SAFETY: The caller has the write hold.
        unsafe { self.downgrade() };
        self.core.probe.changed(Hold::Shared, Hold::Upgradable);
        self.core.invite_readers();
    }

    #[inline(always)]
    #[track_caller]
    fn lock_write(&self, wait: &Wait<'_>) -> Outcome {
        let outcome = (self.core).lock_write(wait, Self::TYPE);
        outcome.map(|()| panic_ban::impose())
    }
}

/// Upgradable reads.
impl<M: TenureMarker> RwLock<M> {
    #[inline]
    #[track_caller]
    pub fn upgradable_read(&self) {
        if !self.upgradable.try_acquire_fast(&self.core) {
            self.upgradable_read_blocking();
        }
    }

    #[cold]
    #[inline(never)]
    #[track_caller]
    fn upgradable_read_blocking(&self) {
        until_granted!(
            Some(Mode::Shared),
            (self.upgradable).acquire(&self.core, Nesting::Enters, Wait::UNFAILING, Self::TYPE)
        );
    }

    #[inline]
    #[track_caller]
    pub fn try_upgradable_read(&self) -> bool {
        self.upgradable.is_free()
            && !self.core.has_writer()
            && self
                .lock_upgradable(Nesting::Waits, Wait::NOT_AT_ALL)
                .is_ok()
    }

    #[inline]
    #[track_caller]
    pub fn try_upgradable_read_within(&self, wait: Wait<'_>) -> bool {
        within!(
            wait,
            self.lock_upgradable(Nesting::Enters, &wait),
            self.upgradable_read()
        )
    }

    #[inline]
    pub unsafe fn unlock_upgradable(&self) {
        self.upgradable.release_with_read(&self.core);
    }

    #[inline]
    pub unsafe fn downgrade_upgradable(&self) {
        self.upgradable.release(&self.core);
    }

    #[inline]
    #[track_caller]
    pub unsafe fn upgrade(&self) {
        until_granted!(Some(Mode::Exclusive), self.upgrade_with(Wait::UNFAILING));
    }

    #[inline]
    #[track_caller]
    pub unsafe fn try_upgrade(&self) -> bool {
        self.upgrade_with(Wait::NOT_AT_ALL).is_ok()
    }

    #[inline]
    #[track_caller]
    pub unsafe fn try_upgrade_within(&self, wait: Wait<'_>) -> bool {
        // SAFETY: The caller has the upgradable hold.
        within!(wait, self.upgrade_with(&wait), unsafe { self.upgrade() })
    }

    #[inline(always)]
    #[track_caller]
    fn lock_upgradable(&self, nesting: Nesting, wait: &Wait<'_>) -> Outcome {
        match self.upgradable.try_acquire_fast(&self.core) {
            true => Ok(()),
            false => (self.upgradable).acquire(&self.core, nesting, wait, Self::TYPE),
        }
    }

    #[inline(always)]
    #[track_caller]
    fn upgrade_with(&self, wait: &Wait<'_>) -> Outcome {
        let outcome = self.core.upgrade_sole_read(wait, Self::TYPE);
        match outcome {
            Ok(()) => {
                self.upgradable.release(&self.core);
                panic_ban::impose();
            }
            // Readers that queued behind the waiting upgrade may pass the writers again.
            Err(_) if !wait.is_try() => self.core.invite_readers(),
            Err(_) => {}
        }
        outcome
    }
}

impl<M: TenureMarker> fmt::Debug for RwLock<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.status().fmt(f)
    }
}
