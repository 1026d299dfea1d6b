//! The raw lock, with the data and guards that its users supply.

use std::cell::UnsafeCell;
use std::ops::Deref;

use aqs::{Condition, Policy, RawReentrantRwLock, Status, WaitOutcome};

use super::{Ledger, Limit, Lock, unless_second};

pub struct RawLock {
    raw: RawReentrantRwLock,
    ledger: UnsafeCell<Ledger>,
}

// SAFETY: The ledger is reached only through the guards below.
unsafe impl Sync for RawLock {}

pub struct RawRead<'a>(&'a RawLock);

pub struct RawWrite<'a>(&'a RawLock);

impl Deref for RawRead<'_> {
    type Target = Ledger;

    fn deref(&self) -> &Ledger {
        // SAFETY: Our hold keeps other writers out, and no move edits while it has a reference.
        unsafe { &*self.0.ledger.get() }
    }
}

impl Drop for RawRead<'_> {
    fn drop(&mut self) {
        self.0.raw.unlock_read().unwrap();
    }
}

impl Drop for RawWrite<'_> {
    fn drop(&mut self) {
        self.0.raw.unlock_write().unwrap();
    }
}

impl Lock for RawLock {
    const NAME: &str = "RawReentrantRwLock";
    const IS_REENTRANT: bool = true;

    type Read<'a> = RawRead<'a>;
    type Write<'a> = RawWrite<'a>;

    fn create(policy: Policy) -> Self {
        Self {
            raw: RawReentrantRwLock::with_policy(policy),
            ledger: UnsafeCell::default(),
        }
    }

    fn snapshot(&self) -> Status {
        self.raw.status()
    }

    fn shared(&self, limit: Limit<'_>) -> Option<RawRead<'_>> {
        let is_held = match limit {
            Limit::Try => self.raw.try_lock_read(),
            _ => limit.apply(|wait| self.raw.lock_read(wait)).is_some(),
        };
        is_held.then(|| RawRead(self))
    }

    fn exclusive(&self, limit: Limit<'_>) -> Option<RawWrite<'_>> {
        let is_held = match limit {
            Limit::Try => self.raw.try_lock_write(),
            _ => limit.apply(|wait| self.raw.lock_write(wait)).is_some(),
        };
        is_held.then(|| RawWrite(self))
    }

    fn edit<T>(guard: &mut RawWrite<'_>, edit: impl FnOnce(&mut Ledger) -> T) -> T {
        // SAFETY: Our hold keeps other threads out, and no move edits while it has a reference.
        edit(unsafe { &mut *guard.0.ledger.get() })
    }

    fn upgraded(&self, limit: Limit<'_>, look: impl FnOnce(&Ledger)) -> Option<Self::Write<'_>> {
        let _guard = self.shared(limit).inspect(|guard| look(guard))?;
        unless_second(limit, |wait| self.raw.lock_write(wait)).map(|()| RawWrite(self))
    }

    fn wait_on<'a>(
        &self,
        guard: Self::Write<'a>,
        condition: &Condition,
        limit: Limit<'_>,
    ) -> (Self::Write<'a>, WaitOutcome) {
        let (_, outcome) = condition.wait_with(&guard.0.raw, limit.wait()).unwrap();
        (guard, outcome)
    }
}
