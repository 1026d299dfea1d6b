//! The mutexes, as locks that have no readers.

use std::cell::RefCell;

use aqs::{
    Condition, Mutex, MutexGuard, Policy, ReentrantLock, ReentrantLockGuard, Status, WaitOutcome,
};

use super::{Ledger, Limit, Lock, unless_blocked};

impl Lock for Mutex<Ledger> {
    const NAME: &str = "Mutex";
    const HAS_READERS: bool = false;

    type Read<'a> = &'a Ledger;
    type Write<'a> = MutexGuard<'a, Ledger>;

    fn create(policy: Policy) -> Self {
        Self::with_policy(Ledger::default(), policy)
    }

    fn snapshot(&self) -> Status {
        self.status()
    }

    fn exclusive(&self, limit: Limit<'_>) -> Option<Self::Write<'_>> {
        match limit {
            Limit::Never => Some(self.lock().unwrap()),
            Limit::Try => unless_blocked(self.try_lock()),
            _ => limit.apply(|wait| self.lock_with(wait)).map(Result::unwrap),
        }
    }

    fn edit<T>(guard: &mut Self::Write<'_>, edit: impl FnOnce(&mut Ledger) -> T) -> T {
        edit(guard)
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

impl Lock for ReentrantLock<RefCell<Ledger>> {
    const NAME: &str = "ReentrantLock";
    const IS_REENTRANT: bool = true;
    const HAS_READERS: bool = false;

    type Read<'a> = &'a Ledger;
    type Write<'a> = ReentrantLockGuard<'a, RefCell<Ledger>>;

    fn create(policy: Policy) -> Self {
        Self::with_policy(RefCell::default(), policy)
    }

    fn snapshot(&self) -> Status {
        self.status()
    }

    fn exclusive(&self, limit: Limit<'_>) -> Option<Self::Write<'_>> {
        match limit {
            Limit::Never => Some(self.lock()),
            Limit::Try => self.try_lock(),
            _ => limit.apply(|wait| self.lock_with(wait)),
        }
    }

    fn edit<T>(guard: &mut Self::Write<'_>, edit: impl FnOnce(&mut Ledger) -> T) -> T {
        edit(&mut guard.borrow_mut())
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
