//! Makes the calls on each of the two mutexes.

use std::cell::Cell;
use std::convert::Infallible;

use aqs::{
    Condition, Mode, Mutex, MutexGuard, Policy, ReentrantLock, ReentrantLockGuard, Status, Wait,
};

use crate::locks::{Guards, Lock, Method, call, keep};
use crate::op::{Kind, Op, Outcome};

impl Lock for Mutex<u64> {
    const KIND: Kind = Kind::Mutex;

    type Read<'a> = Infallible;
    type Write<'a> = MutexGuard<'a, u64>;

    fn create(policy: Policy) -> Self {
        Self::with_policy(0, policy)
    }

    fn snapshot(&self) -> Status {
        assert!(!self.is_poisoned());
        self.status()
    }

    fn acquire<'a>(&'a self, guards: &mut Guards<'a, Self>, _: Mode, how: Method<'_>) -> Outcome {
        let untimed_try = || self.try_lock().ok().map(Ok);
        let with = |wait: Wait<'_>| self.lock_with(wait);
        let guard = call(how, || self.lock(), untimed_try, with);
        keep(&mut guards.writes, guard.map(Result::unwrap))
    }

    fn wait(&self, guards: &mut Guards<'_, Self>, on: &Condition, how: Method<'_>) -> Outcome {
        let (guard, outcome) = on.wait_with(guards.writes.remove(0), how.wait()).unwrap();
        guards.writes.push(guard);
        Outcome::Woke(outcome)
    }

    fn special<'a>(&'a self, guards: &mut Guards<'a, Self>, op: Op, _: Method<'_>) -> Outcome {
        *guards.writes[0] += u64::from(op == Op::Increment);
        Outcome::Value(*guards.writes[0])
    }
}

impl Lock for ReentrantLock<Cell<u64>> {
    const KIND: Kind = Kind::ReentrantMutex;

    type Read<'a> = Infallible;
    type Write<'a> = ReentrantLockGuard<'a, Cell<u64>>;

    fn create(policy: Policy) -> Self {
        Self::with_policy(Cell::new(0), policy)
    }

    fn snapshot(&self) -> Status {
        self.status()
    }

    fn acquire<'a>(&'a self, guards: &mut Guards<'a, Self>, _: Mode, how: Method<'_>) -> Outcome {
        let with = |wait: Wait<'_>| self.lock_with(wait);
        let guard = call(how, || self.lock(), || self.try_lock(), with);
        keep(&mut guards.writes, guard)
    }

    fn wait(&self, guards: &mut Guards<'_, Self>, on: &Condition, how: Method<'_>) -> Outcome {
        let waited = on.wait_with(guards.writes.remove(0), how.wait());
        let (guard, outcome) = waited.expect("no guard that is kept has been dereferenced");
        guards.writes.push(guard);
        Outcome::Woke(outcome)
    }

    fn special<'a>(&'a self, _: &mut Guards<'a, Self>, op: Op, _: Method<'_>) -> Outcome {
        let value = self.try_lock().expect("the owner re-enters");
        value.set(value.get() + u64::from(op == Op::Increment));
        Outcome::Value(value.get())
    }
}
