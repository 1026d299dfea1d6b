//! The mutex.

use std::fmt;
use std::marker::PhantomData;

use super::names;
use super::timed::within;
use crate::api::blocking;
use crate::locks::{Hooks, LockType, MutexCore, Policy, Probe, Status, TenureMarker, ThreadTenure};
use crate::synchronizer::{AcquireError, Wait};
use crate::sys::panic_ban;

pub struct Mutex<M = ThreadTenure>(pub(super) MutexCore, PhantomData<fn() -> M>);

impl<M: TenureMarker> Mutex<M> {
    pub(super) const TYPE: LockType = LockType::with_tenure::<names::Mutex, M>();

    pub const fn new(policy: Policy) -> Self {
        Self(MutexCore::new(policy, Probe::NEW), PhantomData)
    }

    pub fn policy(&self) -> Policy {
        self.0.policy()
    }

    pub fn status(&self) -> Status {
        self.0.status()
    }

    #[inline]
    pub fn is_locked(&self) -> bool {
        self.0.is_locked()
    }

    #[inline(always)]
    #[track_caller]
    pub fn lock(&self) {
        if !self.0.try_lock_fast() {
            blocking::lock(&self.0, Wait::UNFAILING, Self::TYPE);
        }
        panic_ban::impose();
    }

    #[inline]
    #[track_caller]
    pub fn try_lock(&self) -> bool {
        // As parking_lot does, this looks before it swaps.
        panic_ban::impose_if(!self.is_locked() && self.0.try_lock(Self::TYPE))
    }

    #[inline]
    #[track_caller]
    pub fn try_lock_within(&self, wait: Wait<'_>) -> bool {
        within!(wait, self.lock_with(&wait), self.lock())
    }

    /// Whether a `bump` has to unlock and lock again. The order check must see that in any case.
    #[inline]
    pub fn must_bump(&self) -> bool {
        Probe::TRACKS_HOLDS || self.0.queue().summary().has_waiters()
    }

    /// Makes the unlock that follows a fair one: the first waiter goes next.
    #[inline]
    pub fn promote_first_waiter(&self) {
        self.0.queue().hand_off();
    }

    #[inline(always)]
    pub unsafe fn unlock(&self) {
        self.0.unlock_and_lift_ban();
    }

    #[inline(always)]
    #[track_caller]
    fn lock_with(&self, wait: &Wait<'_>) -> Result<(), AcquireError> {
        let outcome = self.0.lock(wait, Self::TYPE);
        outcome.map(|()| panic_ban::impose())
    }
}

impl<M: TenureMarker> fmt::Debug for Mutex<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.status().fmt(f)
    }
}
