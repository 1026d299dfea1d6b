//! Makes the calls on each of the three read-write locks.

use aqs::Mode::{self, Exclusive, Shared};
use aqs::{
    AcquireError, Condition, Policy, RawReentrantRwLock, ReentrantReadGuard, ReentrantRwLock,
    ReentrantWriteGuard, RwLock, RwLockReadGuard, RwLockWriteGuard, Status, Wait, WaitRefusal,
};

use crate::op::{Kind, Op, Outcome};

/// Which of a lock's methods to call.
#[derive(Clone, Copy)]
pub enum Method<'a> {
    Plain,
    Try,
    With(Wait<'a>),
}

impl<'a> Method<'a> {
    pub fn wait(self) -> Wait<'a> {
        match self {
            Self::With(wait) => wait,
            Self::Plain => Wait::forever(),
            Self::Try => unreachable!("this call has no `try_` form"),
        }
    }
}

/// A thread's guards.
pub struct Guards<'a, L: Lock> {
    pub reads: Vec<L::Read<'a>>,
    pub writes: Vec<L::Write<'a>>,
}

pub trait Lock: Sized + Send + Sync + 'static {
    const KIND: Kind;

    type Read<'a>;
    type Write<'a>;

    fn create(policy: Policy) -> Self;

    fn snapshot(&self) -> Status;

    fn acquire<'a>(
        &'a self,
        guards: &mut Guards<'a, Self>,
        mode: Mode,
        method: Method<'_>,
    ) -> Outcome;

    fn release(&self, guards: &mut Guards<'_, Self>, mode: Mode) -> Outcome {
        // The oldest first, which is not the order of nested scopes.
        match mode {
            Shared => drop(guards.reads.remove(0)),
            Exclusive => drop(guards.writes.remove(0)),
        }
        Outcome::Done
    }

    fn downgrade<'a>(&'a self, guards: &mut Guards<'a, Self>) -> Outcome {
        assert_eq!(self.acquire(guards, Shared, Method::Plain), Outcome::Done);
        self.release(guards, Exclusive)
    }

    fn wait(
        &self,
        guards: &mut Guards<'_, Self>,
        condition: &Condition,
        method: Method<'_>,
    ) -> Outcome;

    /// Makes one of the calls that only some locks have.
    fn special<'a>(&'a self, guards: &mut Guards<'a, Self>, op: Op, method: Method<'_>) -> Outcome;
}

pub fn keep<G>(guards: &mut Vec<G>, guard: Result<G, Outcome>) -> Outcome {
    let kept = guard.map(|guard| guards.push(guard));
    kept.err().unwrap_or(Outcome::Done)
}

pub fn call<G>(
    method: Method<'_>,
    plain: impl FnOnce() -> G,
    untimed_try: impl FnOnce() -> Option<G>,
    with: impl FnOnce(Wait<'_>) -> Result<G, AcquireError>,
) -> Result<G, Outcome> {
    match method {
        Method::Plain => Ok(plain()),
        Method::Try => untimed_try().ok_or(Outcome::Busy),
        Method::With(wait) => with(wait).map_err(Outcome::Failed),
    }
}

impl Lock for RwLock<u64> {
    const KIND: Kind = Kind::DropIn;

    type Read<'a> = RwLockReadGuard<'a, u64>;
    type Write<'a> = RwLockWriteGuard<'a, u64>;

    fn create(policy: Policy) -> Self {
        Self::with_policy(0, policy)
    }

    fn snapshot(&self) -> Status {
        assert!(!self.is_poisoned());
        self.status()
    }

    fn acquire<'a>(
        &'a self,
        guards: &mut Guards<'a, Self>,
        mode: Mode,
        method: Method<'_>,
    ) -> Outcome {
        if mode == Shared {
            let untimed_try = || self.try_read().ok().map(Ok);
            let guard = call(
                method,
                || self.read(),
                untimed_try,
                |wait| self.read_with(wait),
            );
            keep(&mut guards.reads, guard.map(Result::unwrap))
        } else {
            let untimed_try = || self.try_write().ok().map(Ok);
            let guard = call(
                method,
                || self.write(),
                untimed_try,
                |wait| self.write_with(wait),
            );
            keep(&mut guards.writes, guard.map(Result::unwrap))
        }
    }

    fn downgrade<'a>(&'a self, guards: &mut Guards<'a, Self>) -> Outcome {
        let guard = RwLockWriteGuard::downgrade(guards.writes.remove(0));
        keep(&mut guards.reads, Ok(guard))
    }

    fn wait(
        &self,
        guards: &mut Guards<'_, Self>,
        condition: &Condition,
        method: Method<'_>,
    ) -> Outcome {
        let waited = condition.wait_with(guards.writes.remove(0), method.wait());
        let (guard, outcome) = waited.unwrap();
        guards.writes.push(guard);
        Outcome::Woke(outcome)
    }

    fn special<'a>(&'a self, guards: &mut Guards<'a, Self>, op: Op, method: Method<'_>) -> Outcome {
        match (op, guards.writes.first_mut()) {
            (Op::Look, Some(guard)) => Outcome::Value(**guard),
            (Op::Look, None) => Outcome::Value(*guards.reads[0]),
            (Op::Increment, Some(guard)) => {
                **guard += 1;
                Outcome::Value(**guard)
            }
            (Op::Upgrade(_), None) => match self.upgrade(guards.reads.remove(0), method.wait()) {
                Ok(guard) => keep(&mut guards.writes, Ok(guard.unwrap())),
                Err(failure) => {
                    guards.reads.push(failure.guard);
                    Outcome::Failed(failure.error)
                }
            },
            _ => unreachable!("{op:?}"),
        }
    }
}

impl Lock for ReentrantRwLock<u64> {
    const KIND: Kind = Kind::Reentrant;

    type Read<'a> = ReentrantReadGuard<'a, u64>;
    type Write<'a> = ReentrantWriteGuard<'a, u64>;

    fn create(policy: Policy) -> Self {
        Self::with_policy(0, policy)
    }

    fn snapshot(&self) -> Status {
        self.status()
    }

    fn acquire<'a>(
        &'a self,
        guards: &mut Guards<'a, Self>,
        mode: Mode,
        method: Method<'_>,
    ) -> Outcome {
        if mode == Shared {
            let guard = call(
                method,
                || self.read(),
                || self.try_read(),
                |wait| self.read_with(wait),
            );
            keep(&mut guards.reads, guard)
        } else {
            let guard = call(
                method,
                || self.write(),
                || self.try_write(),
                |wait| self.write_with(wait),
            );
            keep(&mut guards.writes, guard)
        }
    }

    fn wait(
        &self,
        guards: &mut Guards<'_, Self>,
        condition: &Condition,
        method: Method<'_>,
    ) -> Outcome {
        let (guard, outcome) = match condition.wait_with(guards.writes.remove(0), method.wait()) {
            Ok((guard, outcome)) => (guard, Outcome::Woke(outcome)),
            Err(failure) => (failure.guard, Outcome::Refused(failure.refusal)),
        };
        guards.writes.push(guard);
        outcome
    }

    fn special<'a>(&'a self, guards: &mut Guards<'a, Self>, op: Op, _: Method<'_>) -> Outcome {
        match (op, guards.writes.first()) {
            (Op::Look, Some(guard)) => Outcome::Value(*guard.borrow()),
            (Op::Look, None) => Outcome::Value(*guards.reads[0]),
            (Op::Increment, Some(guard)) => {
                let Ok(mut value) = guard.try_borrow_mut() else {
                    return Outcome::Refused(WaitRefusal::Borrowed);
                };
                let is_aliased = self.try_read().is_some()
                    || guards.writes.iter().any(|other| other.try_borrow().is_ok());
                assert!(!is_aliased, "a mutable borrow is not exclusive");
                *value += 1;
                Outcome::Value(*value)
            }
            _ => unreachable!("{op:?}"),
        }
    }
}

impl Lock for RawReentrantRwLock {
    const KIND: Kind = Kind::Raw;

    type Read<'a> = ();
    type Write<'a> = ();

    fn create(policy: Policy) -> Self {
        Self::with_policy(policy)
    }

    fn snapshot(&self) -> Status {
        self.status()
    }

    fn acquire(&self, _: &mut Guards<'_, Self>, mode: Mode, method: Method<'_>) -> Outcome {
        let tried = |is_held| {
            if is_held {
                Outcome::Done
            } else {
                Outcome::Busy
            }
        };
        let outcome = match (mode, method) {
            (Shared, Method::Try) => return tried(self.try_lock_read()),
            (Exclusive, Method::Try) => return tried(self.try_lock_write()),
            (Shared, _) => self.lock_read(method.wait()),
            (Exclusive, _) => self.lock_write(method.wait()),
        };
        outcome.map_or_else(Outcome::Failed, |()| Outcome::Done)
    }

    fn release(&self, _: &mut Guards<'_, Self>, mode: Mode) -> Outcome {
        let outcome = match mode {
            Shared => self.unlock_read(),
            Exclusive => self.unlock_write(),
        };
        outcome.map_or(Outcome::NotHeld, |()| Outcome::Done)
    }

    fn wait(&self, _: &mut Guards<'_, Self>, condition: &Condition, method: Method<'_>) -> Outcome {
        match condition.wait_with(self, method.wait()) {
            Ok((_, outcome)) => Outcome::Woke(outcome),
            Err(failure) => Outcome::Refused(failure.refusal),
        }
    }

    fn special(&self, _: &mut Guards<'_, Self>, op: Op, _: Method<'_>) -> Outcome {
        unreachable!("{op:?}")
    }
}
