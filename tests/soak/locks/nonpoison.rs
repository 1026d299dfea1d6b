//! The lock behind the `lock_api` feature.

use aqs::nonpoison::{
    self, RwLock, RwLockReadGuard, RwLockUpgradableReadGuard as Upgradable, RwLockWriteGuard,
};
use aqs::{Condition, Policy, Status, Wait, WaitOutcome};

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

impl Lock for RwLock<Ledger> {
    const NAME: &str = "nonpoison::RwLock";
    const HAS_CONDITIONS: bool = false;

    type Read<'a> = RwLockReadGuard<'a, Ledger>;
    type Write<'a> = RwLockWriteGuard<'a, Ledger>;

    fn create(policy: Policy) -> Self {
        nonpoison::with_policy(Ledger::default(), policy)
    }

    fn snapshot(&self) -> Status {
        nonpoison::status(self)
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

    fn wait_on<'a>(
        _: Self::Write<'a>,
        _: &Condition,
        _: Wait<'_>,
    ) -> (Self::Write<'a>, WaitOutcome) {
        unreachable!("this lock has no conditions")
    }
}
