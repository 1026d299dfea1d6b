//! The mutex.

use std::fmt;

use super::within;
use crate::deadlock::TypeName;
use crate::primitives::misuse;
use crate::primitives::mutex::MutexCore;
use crate::primitives::poison::Poisonable;
use crate::rw::{Policy, Status};
use crate::synchronizer::Wait;

pub struct Mutex(pub(super) MutexCore);

impl Mutex {
    pub const fn new(policy: Policy) -> Self {
        Self(MutexCore::new(policy))
    }

    pub fn policy(&self) -> Policy {
        self.0.policy()
    }

    pub fn status(&self) -> Status {
        self.0.status(0)
    }

    #[inline]
    pub fn is_locked(&self) -> bool {
        self.0.is_locked()
    }

    #[inline]
    #[track_caller]
    pub fn lock(&self) {
        if let Err(error) = self.0.lock(Wait::FOREVER, TypeName::of::<Self>()) {
            misuse::mutex_refused(error);
        }
    }

    #[inline]
    pub fn try_lock(&self) -> bool {
        self.0
            .lock(Wait::NOT_AT_ALL, TypeName::of::<Self>())
            .is_ok()
    }

    #[inline]
    #[track_caller]
    pub fn try_lock_within(&self, wait: Wait<'_>) -> bool {
        within(wait, self.0.lock(&wait, TypeName::of::<Self>()))
    }

    /// Makes the unlock that follows a fair one: the first waiter goes next.
    #[inline]
    pub fn promote_first_waiter(&self) {
        self.0.engine().queue().promote_first();
    }

    #[inline]
    pub unsafe fn unlock(&self) {
        self.0.release();
    }
}

impl fmt::Debug for Mutex {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.status().fmt(f)
    }
}
