//! `lock_api`'s read-write traits, on [`raw::RwLock`], whose module says how their rules are kept.

use std::mem;
use std::time::{Duration, Instant};

use lock_api::{
    GuardNoSend, RawRwLockDowngrade, RawRwLockFair, RawRwLockTimed, RawRwLockUpgrade,
    RawRwLockUpgradeDowngrade, RawRwLockUpgradeFair, RawRwLockUpgradeTimed,
};

use super::mutex::granted;
use crate::api::raw::{self, Reads};
use crate::locks::{Policy, Status};
use crate::synchronizer::Wait;

/// The lock under [`nonpoison::RwLock`](super::RwLock).
///
/// A blocking call panics, and a `try_` call fails, where [`crate::RwLock`]'s would. So does one
/// that would deadlock over the upgradable slot: the caller has it already, upgrades while it has
/// a second read guard, or waits for it with a read guard while its owner upgrades. Inside
/// `with_upgraded`, `lock_api` turns that panic into an abort.
#[derive(Debug)]
pub struct RawRwLock(raw::RwLock);

/// The lock under [`RecursiveRwLock`](super::RecursiveRwLock). It is a [`RawRwLock`] whose reads
/// pass waiting writers, whatever the policy.
#[derive(Debug)]
pub struct RawRwLockRecursive(raw::RwLock);

/// Runs `upgrade` on the caller's upgradable hold. `lock_api` has consumed the guard by now, so the
/// hold is released if that unwinds.
macro_rules! upgrade {
    ($lock:expr, $upgrade:ident($($wait:expr)?)) => {{
        let hold = UpgradableHold($lock);
        // SAFETY: The caller has the upgradable hold.
        let outcome = unsafe { hold.0.$upgrade($($wait)?) };
        mem::forget(hold);
        outcome
    }};
}

struct UpgradableHold<'a>(&'a raw::RwLock);

impl Drop for UpgradableHold<'_> {
    fn drop(&mut self) {
        // SAFETY: An upgrade that unwinds has left the hold as it was.
        unsafe { self.0.unlock_upgradable() };
    }
}

macro_rules! implement_lock_api {
    ($raw:ident, $reads:expr) => {
        impl $raw {
            /// Creates an unlocked lock with the given policy.
            pub const fn with_policy(policy: Policy) -> Self {
                Self(raw::RwLock::new(policy))
            }

            /// Returns the policy chosen at construction.
            pub const fn policy(&self) -> Policy {
                self.0.policy()
            }

            /// Returns who holds the lock and who waits for it. An upgradable hold counts as a read
            /// hold, and threads that wait for the upgradable slot are not listed.
            pub fn status(&self) -> Status {
                self.0.status()
            }
        }

        // SAFETY: `raw::RwLock` admits readers or one writer, and `GuardNoSend` keeps each hold on
        // the thread whose records count it.
        unsafe impl lock_api::RawRwLock for $raw {
            const INIT: Self = Self::with_policy(Policy::NonFair);

            type SharedGuard = GuardNoSend;
            type ExclusiveGuard = GuardNoSend;

            #[inline]
            #[track_caller]
            fn lock_shared(&self) -> GuardNoSend {
                self.0.read($reads);
                GuardNoSend::new()
            }

            #[inline]
            fn try_lock_shared(&self) -> Option<GuardNoSend> {
                granted(self.0.try_read($reads))
            }

            #[inline]
            unsafe fn unlock_shared(&self, _: GuardNoSend) {
                // SAFETY: The caller has a read hold.
                unsafe { self.0.unlock_read() };
            }

            #[inline]
            #[track_caller]
            fn lock_exclusive(&self) -> GuardNoSend {
                self.0.write();
                GuardNoSend::new()
            }

            #[inline]
            fn try_lock_exclusive(&self) -> Option<GuardNoSend> {
                granted(self.0.try_write())
            }

            #[inline]
            unsafe fn unlock_exclusive(&self, _: GuardNoSend) {
                // SAFETY: The caller has the write hold.
                unsafe { self.0.unlock_write() };
            }

            fn is_locked(&self) -> bool {
                self.0.is_locked()
            }

            fn is_locked_exclusive(&self) -> bool {
                self.0.is_write_locked()
            }
        }

        // SAFETY: These are the plain unlocks, after a change to the queue alone.
        unsafe impl RawRwLockFair for $raw {
            unsafe fn unlock_shared_fair(&self, guard: Self::SharedGuard) {
                self.0.promote_first_waiter();
                // SAFETY: The caller has a read hold.
                unsafe { lock_api::RawRwLock::unlock_shared(self, guard) };
            }

            unsafe fn unlock_exclusive_fair(&self, guard: Self::ExclusiveGuard) {
                self.0.promote_first_waiter();
                // SAFETY: The caller has the write hold.
                unsafe { lock_api::RawRwLock::unlock_exclusive(self, guard) };
            }
        }

        // SAFETY: As for the other fair unlocks.
        unsafe impl RawRwLockUpgradeFair for $raw {
            unsafe fn unlock_upgradable_fair(&self, guard: Self::UpgradableGuard) {
                self.0.promote_first_waiter();
                // SAFETY: The caller has the upgradable hold.
                unsafe { self.unlock_upgradable(guard) };
            }
        }

        // SAFETY: The mode changes in one step, which releases.
        unsafe impl RawRwLockDowngrade for $raw {
            #[inline]
            unsafe fn downgrade(&self, guard: GuardNoSend) -> GuardNoSend {
                // SAFETY: The caller has the write hold.
                unsafe { self.0.downgrade() };
                guard
            }
        }

        // SAFETY: These are the untimed calls with a limit, and none fails early.
        unsafe impl RawRwLockTimed for $raw {
            type Duration = Duration;
            type Instant = Instant;

            #[inline]
            #[track_caller]
            fn try_lock_shared_for(&self, timeout: Duration) -> Option<GuardNoSend> {
                granted(self.0.try_read_within($reads, Wait::timeout(timeout)))
            }

            #[inline]
            #[track_caller]
            fn try_lock_shared_until(&self, deadline: Instant) -> Option<GuardNoSend> {
                granted(self.0.try_read_within($reads, Wait::until(deadline)))
            }

            #[inline]
            #[track_caller]
            fn try_lock_exclusive_for(&self, timeout: Duration) -> Option<GuardNoSend> {
                granted(self.0.try_write_within(Wait::timeout(timeout)))
            }

            #[inline]
            #[track_caller]
            fn try_lock_exclusive_until(&self, deadline: Instant) -> Option<GuardNoSend> {
                granted(self.0.try_write_within(Wait::until(deadline)))
            }
        }

        // SAFETY: The slot admits one upgradable hold. An upgrade succeeds only for the lock's sole
        // hold, by a change of the state that acquires from every reader's release.
        unsafe impl RawRwLockUpgrade for $raw {
            type UpgradableGuard = GuardNoSend;

            #[track_caller]
            fn lock_upgradable(&self) -> GuardNoSend {
                self.0.upgradable_read();
                GuardNoSend::new()
            }

            fn try_lock_upgradable(&self) -> Option<GuardNoSend> {
                granted(self.0.try_upgradable_read())
            }

            unsafe fn unlock_upgradable(&self, _: GuardNoSend) {
                // SAFETY: The caller has the upgradable hold.
                unsafe { self.0.unlock_upgradable() };
            }

            #[track_caller]
            unsafe fn upgrade(&self, guard: GuardNoSend) -> GuardNoSend {
                upgrade!(&self.0, upgrade());
                guard
            }

            unsafe fn try_upgrade(&self, guard: GuardNoSend) -> Result<GuardNoSend, GuardNoSend> {
                granted(upgrade!(&self.0, try_upgrade())).ok_or(guard)
            }
        }

        // SAFETY: Neither change lets a writer in, and the second releases.
        unsafe impl RawRwLockUpgradeDowngrade for $raw {
            unsafe fn downgrade_upgradable(&self, guard: GuardNoSend) -> GuardNoSend {
                // SAFETY: The caller has the upgradable hold.
                unsafe { self.0.downgrade_upgradable() };
                guard
            }

            unsafe fn downgrade_to_upgradable(&self, guard: GuardNoSend) -> GuardNoSend {
                // SAFETY: The caller has the write hold.
                unsafe { self.0.downgrade_to_upgradable() };
                guard
            }
        }

        // SAFETY: As for the untimed calls.
        unsafe impl RawRwLockUpgradeTimed for $raw {
            #[track_caller]
            fn try_lock_upgradable_for(&self, timeout: Duration) -> Option<GuardNoSend> {
                granted(self.0.try_upgradable_read_within(Wait::timeout(timeout)))
            }

            #[track_caller]
            fn try_lock_upgradable_until(&self, deadline: Instant) -> Option<GuardNoSend> {
                granted(self.0.try_upgradable_read_within(Wait::until(deadline)))
            }

            #[track_caller]
            unsafe fn try_upgrade_for(
                &self,
                guard: GuardNoSend,
                timeout: Duration,
            ) -> Result<GuardNoSend, GuardNoSend> {
                let wait = Wait::timeout(timeout);
                granted(upgrade!(&self.0, try_upgrade_within(wait))).ok_or(guard)
            }

            #[track_caller]
            unsafe fn try_upgrade_until(
                &self,
                guard: GuardNoSend,
                deadline: Instant,
            ) -> Result<GuardNoSend, GuardNoSend> {
                let wait = Wait::until(deadline);
                granted(upgrade!(&self.0, try_upgrade_within(wait))).ok_or(guard)
            }
        }
    };
}

implement_lock_api!(RawRwLock, Reads::FollowPolicy);
implement_lock_api!(RawRwLockRecursive, Reads::PassWriters);
