//! `lock_api`'s traits, and how each of its safety rules is kept.
//!
//! | Rule | Kept by |
//! |---|---|
//! | Readers or one writer, with acquire and release ordering | `Nesting::ReadsOnly`, and the state word |
//! | Guards stay in the context that locked | `GuardNoSend` |
//! | A held lock may be moved or dropped, and a guard forgotten | holds are recorded by id, not address |
//! | A lock call that unwinds leaves no new hold | it panics only after a refusal |
//! | An upgrade that unwinds releases the hold it consumed | `upgrade` does so before it panics |
//! | A timed call does not fail early | `until` sleeps out the time after a refusal |

use std::fmt;
use std::thread;
use std::time::{Duration, Instant};

use lock_api::{
    GuardNoSend, RawRwLockDowngrade, RawRwLockTimed, RawRwLockUpgrade, RawRwLockUpgradeDowngrade,
    RawRwLockUpgradeTimed,
};

use super::slot::Slot;
use crate::primitives::misuse;
use crate::rw::{Nesting, Policy, RwCore, Status};
use crate::synchronizer::{AcquireError, Mode, Wait};

type Outcome = Result<(), AcquireError>;

/// The lock under [`nonpoison::RwLock`](super::RwLock).
///
/// A blocking call panics, and a `try_` call fails, where [`crate::RwLock`]'s would. So does one
/// that would deadlock over the upgradable slot: the caller has it already, upgrades while it has
/// a second read guard, or waits for it with a read guard while its owner upgrades. Inside
/// `with_upgraded`, `lock_api` turns that panic into an abort.
pub struct RawRwLock {
    core: RwCore,
    slot: Slot,
}

impl RawRwLock {
    /// Creates an unlocked lock with the given policy.
    pub const fn with_policy(policy: Policy) -> Self {
        Self {
            core: RwCore::new(policy),
            slot: Slot::new(),
        }
    }

    /// Returns the policy chosen at construction.
    pub const fn policy(&self) -> Policy {
        self.core.policy()
    }

    /// Returns who holds the lock and who waits for it. An upgradable hold counts as a read hold,
    /// and threads that wait for the upgradable slot are not listed.
    pub fn status(&self) -> Status {
        self.core.status()
    }

    #[inline]
    fn read(&self, wait: &Wait<'_>) -> Outcome {
        self.core.lock_read(Nesting::ReadsOnly, wait).map(drop)
    }

    #[inline]
    fn write(&self, wait: &Wait<'_>) -> Outcome {
        self.core.lock_write(Nesting::ReadsOnly, wait)
    }

    fn read_upgradably(&self, wait: &Wait<'_>) -> Outcome {
        // The slot and the read hold share one deadline, and fixing it reads the clock.
        (self.slot.acquire(&self.core, Wait::NOT_AT_ALL))
            .or_else(|_| self.slot.acquire(&self.core, &wait.start()))
    }

    fn upgrade_within(&self, wait: &Wait<'_>) -> Outcome {
        self.core.upgrade_sole_read(wait)?;
        self.slot.release();
        Ok(())
    }

    fn release_upgradable(&self) {
        self.slot.release();
        self.core.release_any_read();
    }

    #[inline]
    fn or_panic(&self, mode: Mode, outcome: Outcome) -> GuardNoSend {
        granted(outcome).unwrap_or_else(|error| misuse::refused(&self.core, mode, error))
    }
}

#[inline]
fn granted(outcome: Outcome) -> Result<GuardNoSend, AcquireError> {
    outcome.map(|()| GuardNoSend::new())
}

/// Runs a timed call. If it is refused, the time is slept out, or it panics if that is for ever.
#[inline]
fn until(wait: Wait<'_>, call: impl FnOnce(&Wait<'_>) -> Outcome) -> Option<GuardNoSend> {
    granted(call(&wait))
        .inspect_err(|&error| sleep_out(wait, error))
        .ok()
}

#[cold]
fn sleep_out(wait: Wait<'_>, error: AcquireError) {
    if error != AcquireError::TimedOut {
        let deadline = wait.deadline().unwrap_or_else(|| panic!("{error}"));
        thread::sleep(deadline.saturating_duration_since(Instant::now()));
    }
}

// SAFETY: See the module's table, here and for each implementation below.
unsafe impl lock_api::RawRwLock for RawRwLock {
    #[allow(
        clippy::declare_interior_mutable_const,
        reason = "the trait asks for it"
    )]
    const INIT: Self = Self::with_policy(Policy::NonFair);

    type SharedGuard = GuardNoSend;
    type ExclusiveGuard = GuardNoSend;

    #[inline]
    fn lock_shared(&self) -> GuardNoSend {
        self.or_panic(Mode::Shared, self.read(Wait::FOREVER))
    }

    #[inline]
    fn try_lock_shared(&self) -> Option<GuardNoSend> {
        granted(self.read(Wait::NOT_AT_ALL)).ok()
    }

    #[inline]
    unsafe fn unlock_shared(&self, _: GuardNoSend) {
        self.core.release_any_read();
    }

    #[inline]
    fn lock_exclusive(&self) -> GuardNoSend {
        self.or_panic(Mode::Exclusive, self.write(Wait::FOREVER))
    }

    #[inline]
    fn try_lock_exclusive(&self) -> Option<GuardNoSend> {
        granted(self.write(Wait::NOT_AT_ALL)).ok()
    }

    #[inline]
    unsafe fn unlock_exclusive(&self, _: GuardNoSend) {
        self.core.release_sole_write();
    }

    fn is_locked(&self) -> bool {
        let counts = self.core.counts();
        counts.reads() + counts.writes() > 0
    }

    fn is_locked_exclusive(&self) -> bool {
        self.core.counts().writes() > 0
    }
}

// SAFETY: The mode changes in one step, which releases.
unsafe impl RawRwLockDowngrade for RawRwLock {
    #[inline]
    unsafe fn downgrade(&self, guard: GuardNoSend) -> GuardNoSend {
        self.core.downgrade_sole_write();
        guard
    }
}

// SAFETY: These are the untimed calls with a limit, and `until` keeps them from failing early.
unsafe impl RawRwLockTimed for RawRwLock {
    type Duration = Duration;
    type Instant = Instant;

    #[inline]
    fn try_lock_shared_for(&self, timeout: Duration) -> Option<GuardNoSend> {
        until(Wait::timeout(timeout), |wait| self.read(wait))
    }

    #[inline]
    fn try_lock_shared_until(&self, deadline: Instant) -> Option<GuardNoSend> {
        until(Wait::until(deadline), |wait| self.read(wait))
    }

    #[inline]
    fn try_lock_exclusive_for(&self, timeout: Duration) -> Option<GuardNoSend> {
        until(Wait::timeout(timeout), |wait| self.write(wait))
    }

    #[inline]
    fn try_lock_exclusive_until(&self, deadline: Instant) -> Option<GuardNoSend> {
        until(Wait::until(deadline), |wait| self.write(wait))
    }
}

// SAFETY: The slot admits one upgradable hold. An upgrade succeeds only for the lock's sole hold,
// by a change of the state that acquires from every reader's release.
unsafe impl RawRwLockUpgrade for RawRwLock {
    type UpgradableGuard = GuardNoSend;

    fn lock_upgradable(&self) -> GuardNoSend {
        match self.read_upgradably(Wait::FOREVER) {
            Err(AcquireError::WouldDeadlock) if self.core.own_holds().writes() == 0 => panic!(
                "upgradable read would deadlock: this thread has the upgradable lock already, or \
                 reads while its owner upgrades"
            ),
            outcome => self.or_panic(Mode::Shared, outcome),
        }
    }

    fn try_lock_upgradable(&self) -> Option<GuardNoSend> {
        granted(self.slot.acquire(&self.core, Wait::NOT_AT_ALL)).ok()
    }

    unsafe fn unlock_upgradable(&self, _: GuardNoSend) {
        self.release_upgradable();
    }

    unsafe fn upgrade(&self, guard: GuardNoSend) -> GuardNoSend {
        if self.core.own_holds().reads() > 1 {
            self.release_upgradable();
            panic!("upgrade would deadlock: this thread holds a second read lock");
        }
        self.slot.commit();
        (self.upgrade_within(Wait::FOREVER)).expect("only the slot's owner upgrades");
        guard
    }

    unsafe fn try_upgrade(&self, guard: GuardNoSend) -> Result<GuardNoSend, GuardNoSend> {
        granted(self.upgrade_within(Wait::NOT_AT_ALL)).map_err(|_| guard)
    }
}

// SAFETY: Neither change lets a writer in, and the second releases.
unsafe impl RawRwLockUpgradeDowngrade for RawRwLock {
    unsafe fn downgrade_upgradable(&self, guard: GuardNoSend) -> GuardNoSend {
        self.slot.release();
        guard
    }

    unsafe fn downgrade_to_upgradable(&self, guard: GuardNoSend) -> GuardNoSend {
        let is_taken = self.slot.try_take();
        debug_assert!(is_taken, "the slot is free under a writer");
        self.core.downgrade_sole_write();
        guard
    }
}

// SAFETY: As for the untimed calls. A timeout too long to end is an untimed upgrade, so `until`
// never unwinds here.
unsafe impl RawRwLockUpgradeTimed for RawRwLock {
    fn try_lock_upgradable_for(&self, timeout: Duration) -> Option<GuardNoSend> {
        until(Wait::timeout(timeout), |wait| self.read_upgradably(wait))
    }

    fn try_lock_upgradable_until(&self, deadline: Instant) -> Option<GuardNoSend> {
        until(Wait::until(deadline), |wait| self.read_upgradably(wait))
    }

    unsafe fn try_upgrade_for(
        &self,
        guard: GuardNoSend,
        timeout: Duration,
    ) -> Result<GuardNoSend, GuardNoSend> {
        if self.upgrade_within(Wait::NOT_AT_ALL).is_ok() {
            return Ok(guard);
        }
        match Instant::now().checked_add(timeout) {
            // SAFETY: The caller has the upgradable hold that both calls need.
            Some(deadline) => unsafe { self.try_upgrade_until(guard, deadline) },
            // SAFETY: As above.
            None => Ok(unsafe { self.upgrade(guard) }),
        }
    }

    unsafe fn try_upgrade_until(
        &self,
        guard: GuardNoSend,
        deadline: Instant,
    ) -> Result<GuardNoSend, GuardNoSend> {
        until(Wait::until(deadline), |wait| self.upgrade_within(wait)).ok_or(guard)
    }
}

impl fmt::Debug for RawRwLock {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("RawRwLock").field(&self.status()).finish()
    }
}
