//! One face for all the locks.

mod mutexes;
#[cfg(feature = "lock_api")]
mod nonpoison;
mod raw;

use std::ops::Deref;

use aqs::{
    AcquireError, Condition, Policy, ReentrantReadGuard, ReentrantRwLock, ReentrantWriteGuard,
    RwLock, RwLockReadGuard, RwLockWriteGuard, Status, TryLockError, TryLockResult, Wait,
    WaitOutcome,
};

#[cfg(feature = "lock_api")]
pub use nonpoison::Monitor;
pub use raw::RawLock;

use crate::ledger::Ledger;
use crate::player::Limit;

/// A call returns `None` if it reached its limit.
pub trait Lock: Send + Sync + 'static {
    const NAME: &str;
    const IS_REENTRANT: bool = false;
    const HAS_CONDITIONS: bool = true;
    const HAS_READERS: bool = true;

    type Read<'a>: Deref<Target = Ledger>;
    type Write<'a>;

    fn create(policy: Policy) -> Self;

    fn snapshot(&self) -> Status;

    fn shared(&self, _: Limit<'_>) -> Option<Self::Read<'_>> {
        unreachable!("this lock has no readers")
    }

    fn exclusive(&self, limit: Limit<'_>) -> Option<Self::Write<'_>>;

    fn edit<T>(guard: &mut Self::Write<'_>, edit: impl FnOnce(&mut Ledger) -> T) -> T;

    /// Reads, shows the data to `look`, and upgrades. Also `None` if another upgrade came first.
    fn upgraded(&self, _: Limit<'_>, _look: impl FnOnce(&Ledger)) -> Option<Self::Write<'_>> {
        unreachable!("this lock has no readers")
    }

    fn demote<'a>(&'a self, guard: Self::Write<'a>) -> Self::Read<'a> {
        let read = self.shared(Limit::Try).expect("a writer may read");
        drop(guard);
        read
    }

    fn wait_on<'a>(
        &self,
        _: Self::Write<'a>,
        _: &Condition,
        _: Limit<'_>,
    ) -> (Self::Write<'a>, WaitOutcome) {
        unreachable!("this lock has no conditions")
    }

    fn notify_one(&self, condition: &Condition) {
        condition.notify_one();
    }

    fn notify_all(&self, condition: &Condition) {
        condition.notify_all();
    }
}

/// Runs an upgrade, which unlike other calls may be refused.
fn unless_second<'a, T>(
    limit: Limit<'a>,
    upgrade: impl FnOnce(Wait<'a>) -> Result<T, AcquireError>,
) -> Option<T> {
    let outcome = limit.apply(|wait| match upgrade(wait) {
        Err(AcquireError::WouldDeadlock) => Ok(None),
        outcome => outcome.map(Some),
    });
    outcome.flatten()
}

fn unless_blocked<G>(outcome: TryLockResult<G>) -> Option<G> {
    assert!(!matches!(outcome, Err(TryLockError::Poisoned(_))));
    outcome.ok()
}

impl Lock for RwLock<Ledger> {
    const NAME: &str = "RwLock";

    type Read<'a> = RwLockReadGuard<'a, Ledger>;
    type Write<'a> = RwLockWriteGuard<'a, Ledger>;

    fn create(policy: Policy) -> Self {
        Self::with_policy(Ledger::default(), policy)
    }

    fn snapshot(&self) -> Status {
        self.status()
    }

    fn shared(&self, limit: Limit<'_>) -> Option<Self::Read<'_>> {
        match limit {
            Limit::Never => Some(self.read().unwrap()),
            Limit::Try => unless_blocked(self.try_read()),
            _ => limit.apply(|wait| self.read_with(wait)).map(Result::unwrap),
        }
    }

    fn exclusive(&self, limit: Limit<'_>) -> Option<Self::Write<'_>> {
        match limit {
            Limit::Never => Some(self.write().unwrap()),
            Limit::Try => unless_blocked(self.try_write()),
            _ => (limit.apply(|wait| self.write_with(wait))).map(Result::unwrap),
        }
    }

    fn edit<T>(guard: &mut Self::Write<'_>, edit: impl FnOnce(&mut Ledger) -> T) -> T {
        edit(guard)
    }

    fn upgraded(&self, limit: Limit<'_>, look: impl FnOnce(&Ledger)) -> Option<Self::Write<'_>> {
        let guard = self.shared(limit).inspect(|guard| look(guard))?;
        let upgrade = |wait| self.upgrade(guard, wait).map_err(|failure| failure.error);
        unless_second(limit, upgrade).map(Result::unwrap)
    }

    fn demote<'a>(&'a self, guard: Self::Write<'a>) -> Self::Read<'a> {
        RwLockWriteGuard::downgrade(guard)
    }

    fn wait_on<'a>(
        &self,
        guard: Self::Write<'a>,
        condition: &Condition,
        limit: Limit<'_>,
    ) -> (Self::Write<'a>, WaitOutcome) {
        condition.wait_with(guard, limit.wait()).unwrap()
    }
}

impl Lock for ReentrantRwLock<Ledger> {
    const NAME: &str = "ReentrantRwLock";
    const IS_REENTRANT: bool = true;

    type Read<'a> = ReentrantReadGuard<'a, Ledger>;
    type Write<'a> = ReentrantWriteGuard<'a, Ledger>;

    fn create(policy: Policy) -> Self {
        Self::with_policy(Ledger::default(), policy)
    }

    fn snapshot(&self) -> Status {
        self.status()
    }

    fn shared(&self, limit: Limit<'_>) -> Option<Self::Read<'_>> {
        match limit {
            Limit::Never => Some(self.read()),
            Limit::Try => self.try_read(),
            _ => limit.apply(|wait| self.read_with(wait)),
        }
    }

    fn exclusive(&self, limit: Limit<'_>) -> Option<Self::Write<'_>> {
        match limit {
            Limit::Never => Some(self.write()),
            Limit::Try => self.try_write(),
            _ => limit.apply(|wait| self.write_with(wait)),
        }
    }

    fn edit<T>(guard: &mut Self::Write<'_>, edit: impl FnOnce(&mut Ledger) -> T) -> T {
        edit(&mut guard.borrow_mut())
    }

    fn upgraded(&self, limit: Limit<'_>, look: impl FnOnce(&Ledger)) -> Option<Self::Write<'_>> {
        let _guard = self.shared(limit).inspect(|guard| look(guard))?;
        unless_second(limit, |wait| self.write_with(wait))
    }

    fn wait_on<'a>(
        &self,
        guard: Self::Write<'a>,
        condition: &Condition,
        limit: Limit<'_>,
    ) -> (Self::Write<'a>, WaitOutcome) {
        condition.wait_with(guard, limit.wait()).unwrap()
    }
}
