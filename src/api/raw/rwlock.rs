//! The read-write lock, with its upgradable reads.

use std::fmt;

use super::timed::within;
use super::upgradable::Upgradable;
use crate::api::blocking;
use crate::diagnostics::Tenure;
use crate::diagnostics::deadlock::{Access, Hold, Lock, TypeName};
use crate::locks::{Nesting, Policy, RwCore, Status};
use crate::queue::{Class, Mode, Request};
use crate::synchronizer::{AcquireError, Wait};

type Outcome = Result<(), AcquireError>;

/// What a thread's first read does about waiting writers.
#[derive(Clone, Copy, Debug)]
pub enum Reads {
    FollowPolicy,
    PassWriters,
}

pub struct RwLock {
    core: RwCore,
    upgradable: Upgradable,
}

impl RwLock {
    pub const fn new(policy: Policy) -> Self {
        Self::with_tenure(policy, Tenure::Thread)
    }

    pub const fn with_tenure(policy: Policy, tenure: Tenure) -> Self {
        Self {
            core: RwCore::with_tenure(policy, tenure),
            upgradable: Upgradable::new(),
        }
    }

    pub const fn policy(&self) -> Policy {
        self.core.policy()
    }

    pub fn status(&self) -> Status {
        let is_free = self.upgradable.is_free();
        // While the slot is taken the lock has no writer, so an `Urgent` reader waits for the slot.
        let wants_slot = |request: Request| {
            request.mode == Mode::Shared && matches!(request.class, Class::Urgent | Class::Limited)
        };
        (self.core).status_listing(|request| is_free || !wants_slot(request))
    }

    pub fn is_locked(&self) -> bool {
        self.core.is_locked()
    }

    pub fn is_write_locked(&self) -> bool {
        self.core.has_writer()
    }

    /// Whether the calling thread is known to have taken a hold in `mode` that the lock still has.
    pub fn is_held_by_caller(&self, mode: Mode) -> bool {
        let own = self.core.own_holds();
        let holds = match mode {
            Mode::Shared => own.reads(),
            Mode::Exclusive => own.writes(),
        };
        holds > 0 && !self.core.is_anonymous()
    }

    /// Makes the unlock that follows a fair one: the first waiter goes next.
    #[inline]
    pub fn promote_first_waiter(&self) {
        self.core.queue().hand_off();
    }

    #[inline]
    #[track_caller]
    fn or_panic(&self, mode: Mode, outcome: Outcome) {
        if let Err(error) = outcome {
            blocking::refused(&self.core, mode, error);
        }
    }
}

/// Reads.
impl RwLock {
    #[inline(always)]
    #[track_caller]
    pub fn read(&self, reads: Reads) {
        if self.core.try_read_fast().is_none() {
            self.read_or_panic(reads);
        }
    }

    #[cold]
    #[inline(never)]
    #[track_caller]
    fn read_or_panic(&self, reads: Reads) {
        self.or_panic(Mode::Shared, self.read_slow(reads, Wait::FOREVER));
    }

    #[inline]
    #[track_caller]
    pub fn try_read(&self, reads: Reads) -> bool {
        self.lock_read(reads, Wait::NOT_AT_ALL).is_ok()
    }

    #[inline]
    #[track_caller]
    pub fn try_read_within(&self, reads: Reads, wait: Wait<'_>) -> bool {
        within(wait, self.lock_read(reads, &wait))
    }

    #[inline(always)]
    pub unsafe fn unlock_read(&self) {
        self.core.release_any_read();
    }

    #[inline(always)]
    #[track_caller]
    fn lock_read(&self, reads: Reads, wait: &Wait<'_>) -> Outcome {
        match self.core.try_read_fast() {
            Some(_) => Ok(()),
            None => self.read_slow(reads, wait),
        }
    }

    #[track_caller]
    fn read_slow(&self, reads: Reads, wait: &Wait<'_>) -> Outcome {
        let (name, host) = (
            TypeName::of::<Self>(),
            self.upgradable.along_with(&self.core),
        );
        let outcome = match reads {
            Reads::FollowPolicy => self.core.read_slow_as_guest(&host, wait, name),
            Reads::PassWriters => self.core.lock_read_past_writers(wait, name),
        };
        outcome.map(drop)
    }
}

/// Writes.
impl RwLock {
    #[inline(always)]
    #[track_caller]
    pub fn write(&self) {
        if self.core.try_write_fast().is_none() {
            blocking::write(&self.core, TypeName::of::<Self>());
        }
    }

    #[inline]
    #[track_caller]
    pub fn try_write(&self) -> bool {
        self.lock_write(Wait::NOT_AT_ALL).is_ok()
    }

    #[inline]
    #[track_caller]
    pub fn try_write_within(&self, wait: Wait<'_>) -> bool {
        within(wait, self.lock_write(&wait))
    }

    #[inline(always)]
    pub unsafe fn unlock_write(&self) {
        self.core.release_sole_write();
    }

    #[inline]
    pub unsafe fn downgrade(&self) {
        self.core.downgrade_sole_write();
    }

    pub unsafe fn downgrade_to_upgradable(&self) {
        self.upgradable.take_as_writer();
        self.core.downgrade_sole_write();
        self.core.holds.change(Hold::Shared, Hold::Upgradable);
        self.core.invite_readers();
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
        match self.lock_upgradable(Wait::FOREVER) {
            Err(AcquireError::WouldDeadlock) if self.core.own_holds().writes() == 0 => {
                blocking::would_deadlock(
                    "upgradable read would deadlock: this thread has the upgradable lock already, \
                     or reads while its owner upgrades",
                )
            }
            outcome => self.or_panic(Mode::Shared, outcome),
        }
    }

    #[track_caller]
    pub fn try_upgradable_read(&self) -> bool {
        self.lock_upgradable(Wait::NOT_AT_ALL).is_ok()
    }

    #[track_caller]
    pub fn try_upgradable_read_within(&self, wait: Wait<'_>) -> bool {
        within(wait, self.lock_upgradable(&wait))
    }

    pub unsafe fn unlock_upgradable(&self) {
        self.upgradable.release_with_read(&self.core);
    }

    pub unsafe fn downgrade_upgradable(&self) {
        self.upgradable.release(&self.core);
    }

    #[track_caller]
    pub unsafe fn upgrade(&self) {
        if self.commit_to_upgrade(Wait::FOREVER).is_err() {
            blocking::would_deadlock(
                "upgrade would deadlock: this thread holds a second read lock",
            );
        }
    }

    #[track_caller]
    pub unsafe fn try_upgrade(&self) -> bool {
        let had_rivals = self.upgradable.has_rivals();
        self.upgrade_with(Wait::NOT_AT_ALL).is_ok()
            || (had_rivals
                && self.upgradable.await_rivals(&self.core)
                && self.upgrade_with(Wait::NOT_AT_ALL).is_ok())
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
        if wait.check_expired().is_err() {
            // SAFETY: The caller has the upgradable hold.
            return unsafe { self.try_upgrade() };
        }
        let outcome = self.upgrade_with(&wait);
        within(wait, outcome.inspect_err(|_| self.core.invite_readers()))
    }

    #[track_caller]
    fn lock_upgradable(&self, wait: &Wait<'_>) -> Outcome {
        (self.upgradable).acquire(&self.core, wait, TypeName::of::<Self>())
    }

    /// Upgrades by a `wait` with no end, of which it tells the readers that wait for the slot.
    #[track_caller]
    fn commit_to_upgrade(&self, wait: &Wait<'_>) -> Outcome {
        if self.core.tenure() == Tenure::Thread && self.core.blocks_caller(Access::Upgrade) {
            return Err(AcquireError::WouldDeadlock);
        }
        self.upgradable.commit(&self.core);
        (self.upgrade_with(wait)).inspect_err(|_| self.upgradable.retract(&self.core))
    }

    #[track_caller]
    fn upgrade_with(&self, wait: &Wait<'_>) -> Outcome {
        self.core.upgrade_sole_read(wait, TypeName::of::<Self>())?;
        self.upgradable.release(&self.core);
        Ok(())
    }
}

impl fmt::Debug for RwLock {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.status().fmt(f)
    }
}
