//! The locks behind the `lock_api` feature.

use std::time::{Duration, Instant};

use aqs::nonpoison::lock_api::{
    RawRwLockUpgradeDowngrade, RawRwLockUpgradeTimed, RwLock, RwLockReadGuard,
    RwLockUpgradableReadGuard as Upgradable, RwLockWriteGuard,
};
use aqs::nonpoison::{Condvar, Mutex, MutexGuard, RawMutex, RawRwLock, RawRwLockRecursive};
use aqs::{Condition, Policy, Status, WaitOutcome};

use super::{Ledger, Limit, Lock};

/// Calls the one of four methods that suits `$limit`. There is none that takes a token.
macro_rules! limited {
    ($limit:ident, $on:ident: $block:expr, $try:expr, $for:expr, $until:expr) => {
        match $limit {
            Limit::Never | Limit::Token(_) => Some($block($on)),
            Limit::Try => $try($on).into_iter().next(),
            Limit::Timeout(timeout) => $for($on, timeout).into_iter().next(),
            Limit::Deadline(deadline) => $until($on, deadline).into_iter().next(),
        }
    };
}

/// What `lock_api` does not know of a raw read-write lock.
pub trait Raw:
    RawRwLockUpgradeTimed<Duration = Duration, Instant = Instant>
    + RawRwLockUpgradeDowngrade
    + Send
    + Sync
    + 'static
{
    const NAME: &str;
    const CREATE: fn(Policy) -> Self;
    const STATUS: fn(&Self) -> Status;
}

impl Raw for RawRwLock {
    const NAME: &str = "nonpoison::RwLock";
    const CREATE: fn(Policy) -> Self = Self::with_policy;
    const STATUS: fn(&Self) -> Status = Self::status;
}

impl Raw for RawRwLockRecursive {
    const NAME: &str = "nonpoison::RecursiveRwLock";
    const CREATE: fn(Policy) -> Self = Self::with_policy;
    const STATUS: fn(&Self) -> Status = Self::status;
}

impl<R: Raw> Lock for RwLock<R, Ledger> {
    const NAME: &str = R::NAME;
    const HAS_CONDITIONS: bool = false;

    type Read<'a> = RwLockReadGuard<'a, R, Ledger>;
    type Write<'a> = RwLockWriteGuard<'a, R, Ledger>;

    fn create(policy: Policy) -> Self {
        Self::from_raw(R::CREATE(policy), Ledger::default())
    }

    fn snapshot(&self) -> Status {
        // SAFETY: The raw lock is only inspected.
        R::STATUS(unsafe { self.raw() })
    }

    fn shared(&self, limit: Limit<'_>) -> Option<Self::Read<'_>> {
        limited!(limit, self: Self::read, Self::try_read,
            Self::try_read_for, Self::try_read_until)
    }

    fn exclusive(&self, limit: Limit<'_>) -> Option<Self::Write<'_>> {
        limited!(limit, self: Self::write, Self::try_write,
            Self::try_write_for, Self::try_write_until)
    }

    fn edit<T>(guard: &mut Self::Write<'_>, edit: impl FnOnce(&mut Ledger) -> T) -> T {
        edit(guard)
    }

    fn upgraded(&self, limit: Limit<'_>, look: impl FnOnce(&Ledger)) -> Option<Self::Write<'_>> {
        let guard = limited!(limit, self: Self::upgradable_read, Self::try_upgradable_read,
            Self::try_upgradable_read_for, Self::try_upgradable_read_until)?;
        look(&guard);
        limited!(limit, guard: Upgradable::upgrade, Upgradable::try_upgrade,
            Upgradable::try_upgrade_for, Upgradable::try_upgrade_until)
    }

    fn demote<'a>(&'a self, guard: Self::Write<'a>) -> Self::Read<'a> {
        if fastrand::bool() {
            RwLockWriteGuard::downgrade(guard)
        } else {
            Upgradable::downgrade(RwLockWriteGuard::downgrade_to_upgradable(guard))
        }
    }
}

/// A mutex with the condition variable that it takes in place of a [`Condition`].
pub struct Monitor(Mutex<Ledger>, Condvar);

impl Lock for Monitor {
    const NAME: &str = "nonpoison::Mutex";
    const HAS_READERS: bool = false;

    type Read<'a> = &'a Ledger;
    type Write<'a> = MutexGuard<'a, Ledger>;

    fn create(policy: Policy) -> Self {
        let mutex = Mutex::from_raw(RawMutex::with_policy(policy), Ledger::default());
        Self(mutex, Condvar::new())
    }

    fn snapshot(&self) -> Status {
        // SAFETY: The raw mutex is only inspected.
        unsafe { self.0.raw() }.status()
    }

    fn exclusive(&self, limit: Limit<'_>) -> Option<Self::Write<'_>> {
        let mutex = &self.0;
        limited!(limit, mutex: Mutex::lock, Mutex::try_lock,
            Mutex::try_lock_for, Mutex::try_lock_until)
    }

    fn edit<T>(guard: &mut Self::Write<'_>, edit: impl FnOnce(&mut Ledger) -> T) -> T {
        edit(guard)
    }

    fn wait_on<'a>(
        &self,
        mut guard: Self::Write<'a>,
        _: &Condition,
        limit: Limit<'_>,
    ) -> (Self::Write<'a>, WaitOutcome) {
        let result = match limit {
            Limit::Never | Limit::Token(_) => self.1.wait_for(&mut guard, Duration::MAX),
            Limit::Try => self.1.wait_for(&mut guard, Duration::ZERO),
            Limit::Timeout(timeout) => self.1.wait_for(&mut guard, timeout),
            Limit::Deadline(deadline) => self.1.wait_until(&mut guard, deadline),
        };
        if result.timed_out() {
            (guard, WaitOutcome::TimedOut)
        } else {
            (guard, WaitOutcome::Notified)
        }
    }

    fn notify_one(&self, _: &Condition) {
        self.1.notify_one();
    }

    fn notify_all(&self, _: &Condition) {
        self.1.notify_all();
    }
}
