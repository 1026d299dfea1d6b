//! The read-write lock, with its upgradable reads.

use std::fmt;

use super::slot::Slot;
use super::within;
use crate::deadlock::TypeName;
use crate::primitives::misuse;
use crate::rw::{Nesting, Policy, RwCore, Status};
use crate::synchronizer::{AcquireError, Mode, Wait};

type Outcome = Result<(), AcquireError>;

/// What a thread's first read does about waiting writers.
#[derive(Clone, Copy, Debug)]
pub enum Reads {
    FollowPolicy,
    PassWriters,
}

pub struct RwLock {
    core: RwCore,
    slot: Slot,
}

#[cfg(not(aqs_loom))]
static_assertions::const_assert!(size_of::<RwLock>() <= 48);

impl RwLock {
    pub const fn new(policy: Policy) -> Self {
        Self {
            core: RwCore::new(policy),
            slot: Slot::new(),
        }
    }

    pub const fn policy(&self) -> Policy {
        self.core.policy()
    }

    pub fn status(&self) -> Status {
        let is_slot_free = Slot::is_free(&self.core);
        (self.core).status_listing(|lane| is_slot_free || !lane.is_upgradable())
    }

    pub fn is_locked(&self) -> bool {
        let counts = self.core.counts();
        counts.reads() + counts.writes() > 0
    }

    pub fn is_write_locked(&self) -> bool {
        self.core.counts().writes() > 0
    }

    /// Makes the unlock that follows a fair one: the first waiter goes next.
    #[inline]
    pub fn promote_first_waiter(&self) {
        self.core.engine().queue().promote_first();
    }

    #[inline]
    #[track_caller]
    fn or_panic(&self, mode: Mode, outcome: Outcome) {
        if let Err(error) = outcome {
            misuse::refused(&self.core, mode, error);
        }
    }
}

/// Reads.
impl RwLock {
    #[inline]
    #[track_caller]
    pub fn read(&self, reads: Reads) {
        self.or_panic(Mode::Shared, self.lock_read(reads, Wait::FOREVER));
    }

    #[inline]
    #[track_caller]
    pub fn read_or_fail(&self, reads: Reads) -> Outcome {
        self.lock_read(reads, &Wait::forever())
    }

    #[inline]
    pub fn try_read(&self, reads: Reads) -> bool {
        self.lock_read(reads, Wait::NOT_AT_ALL).is_ok()
    }

    #[inline]
    #[track_caller]
    pub fn try_read_within(&self, reads: Reads, wait: Wait<'_>) -> bool {
        within(wait, self.lock_read(reads, &wait))
    }

    #[inline]
    pub unsafe fn unlock_read(&self) {
        self.core.release_any_read();
    }

    #[inline(always)]
    #[track_caller]
    fn lock_read(&self, reads: Reads, wait: &Wait<'_>) -> Outcome {
        let name = TypeName::of::<Self>();
        match reads {
            Reads::FollowPolicy => self
                .core
                .lock_read(Nesting::ReadsOnly, wait, name)
                .map(drop),
            Reads::PassWriters => self.core.lock_read_past_writers(wait, name).map(drop),
        }
    }
}

/// Writes.
impl RwLock {
    #[inline]
    #[track_caller]
    pub fn write(&self) {
        self.or_panic(Mode::Exclusive, self.lock_write(Wait::FOREVER));
    }

    #[inline]
    #[track_caller]
    pub fn write_or_fail(&self) -> Outcome {
        self.lock_write(&Wait::forever())
    }

    #[inline]
    pub fn try_write(&self) -> bool {
        self.lock_write(Wait::NOT_AT_ALL).is_ok()
    }

    #[inline]
    #[track_caller]
    pub fn try_write_within(&self, wait: Wait<'_>) -> bool {
        within(wait, self.lock_write(&wait))
    }

    #[inline]
    pub unsafe fn unlock_write(&self) {
        self.core.release_sole_write();
    }

    #[inline]
    pub unsafe fn downgrade(&self) {
        self.core.downgrade_sole_write();
    }

    pub unsafe fn downgrade_to_upgradable(&self) {
        let is_taken = self.slot.try_take(&self.core);
        debug_assert!(is_taken, "the slot is free under a writer");
        self.core.downgrade_sole_write();
    }

    #[inline(always)]
    #[track_caller]
    fn lock_write(&self, wait: &Wait<'_>) -> Outcome {
        self.core
            .lock_write(Nesting::ReadsOnly, wait, TypeName::of::<Self>())
    }
}

/// Upgradable reads.
impl RwLock {
    #[track_caller]
    pub fn upgradable_read(&self) {
        match self.slot.acquire(&self.core, Wait::FOREVER) {
            Err(AcquireError::WouldDeadlock) if self.core.own_holds().writes() == 0 => {
                misuse::would_deadlock(
                    "upgradable read would deadlock: this thread has the upgradable lock already, \
                     or reads while its owner upgrades",
                )
            }
            outcome => self.or_panic(Mode::Shared, outcome),
        }
    }

    #[track_caller]
    pub fn upgradable_read_or_fail(&self) -> Outcome {
        self.slot.acquire(&self.core, &Wait::forever())
    }

    pub fn try_upgradable_read(&self) -> bool {
        self.slot.acquire(&self.core, Wait::NOT_AT_ALL).is_ok()
    }

    #[track_caller]
    pub fn try_upgradable_read_within(&self, wait: Wait<'_>) -> bool {
        within(wait, self.slot.acquire(&self.core, &wait))
    }

    pub unsafe fn unlock_upgradable(&self) {
        self.slot.release(&self.core);
        self.core.release_any_read();
    }

    pub unsafe fn downgrade_upgradable(&self) {
        self.slot.release(&self.core);
    }

    #[track_caller]
    pub unsafe fn upgrade(&self) {
        if self.commit_to_upgrade(Wait::FOREVER).is_err() {
            misuse::would_deadlock("upgrade would deadlock: this thread holds a second read lock");
        }
    }

    #[track_caller]
    pub unsafe fn upgrade_or_fail(&self) -> Outcome {
        self.commit_to_upgrade(&Wait::forever())
    }

    pub unsafe fn try_upgrade(&self) -> bool {
        self.upgrade_with(Wait::NOT_AT_ALL).is_ok()
    }

    /// A timeout too long to end makes this an untimed upgrade.
    #[track_caller]
    pub unsafe fn try_upgrade_within(&self, wait: Wait<'_>) -> bool {
        if self.upgrade_with(Wait::NOT_AT_ALL).is_ok() {
            return true;
        }
        let wait = wait.start();
        if wait.is_untimed() {
            // SAFETY: The caller has the upgradable hold.
            unsafe { self.upgrade() };
            return true;
        }
        within(wait, self.upgrade_with(&wait))
    }

    /// Upgrades by a `wait` with no end, of which it tells the readers that wait for the slot.
    #[track_caller]
    fn commit_to_upgrade(&self, wait: &Wait<'_>) -> Outcome {
        if self.core.own_holds().reads() > 1 {
            return Err(AcquireError::WouldDeadlock);
        }
        self.slot.commit(&self.core);
        (self.upgrade_with(wait)).inspect_err(|_| self.slot.retract(&self.core))
    }

    #[track_caller]
    fn upgrade_with(&self, wait: &Wait<'_>) -> Outcome {
        self.core.upgrade_sole_read(wait, TypeName::of::<Self>())?;
        self.slot.release(&self.core);
        Ok(())
    }
}

impl fmt::Debug for RwLock {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.status().fmt(f)
    }
}
