//! The observer of a call that waits for a lock. It times the wait and checks it for deadlocks,
//! and has a reader that is invited try from its place in the queue rather than sleep.

use std::panic::Location;

use super::Tenure;
use super::deadlock::{Access, Checker, Goal, Lock, LockType, Purpose, Subject};
use super::profile::{Call, Stopwatch};
use crate::queue::Place;
use crate::synchronizer::{AcquireError, Advice, Observer, Wait};
use crate::sys::shim::Instant;

pub(crate) struct Watch<'a> {
    subject: Subject<'a>,
    checker: Option<Checker<'a>>,
    stopwatch: Stopwatch,
}

impl<'a> Watch<'a> {
    /// For a call that acquires `lock`.
    #[inline]
    #[track_caller]
    pub(crate) fn new(
        lock: &'a dyn Lock,
        name: LockType,
        access: Access,
        wait: &'a Wait<'a>,
    ) -> Self {
        Self::of(lock, name, access, Purpose::Acquire(wait))
    }

    /// For a call that waits on a condition, and then takes so many `holds` on `lock` back.
    #[inline]
    #[track_caller]
    pub(crate) fn after_condition(lock: &'a dyn Lock, name: LockType, holds: u32) -> Self {
        Self::of(lock, name, Access::Write, Purpose::Reacquire { holds })
    }

    /// Notes that a hold which the calling thread took is in the call's way. If only that thread can
    /// release the hold, this is a deadlock: the call fails here if it can, and else reports it at once.
    pub(crate) fn note_own_hold(&mut self) -> Result<(), AcquireError> {
        if self.subject.goal.lock_type.tenure() == Tenure::Thread {
            self.subject.wait().map_or(Ok(()), Wait::refuse_deadlock)?;
            self.subject.is_self_deadlock = true;
        }
        Ok(())
    }

    #[inline]
    #[track_caller]
    fn of(lock: &'a dyn Lock, name: LockType, access: Access, purpose: Purpose<'a>) -> Self {
        let goal = Goal {
            lock_type: name,
            kind: lock.kind(),
            access,
            is_after_condition: matches!(purpose, Purpose::Reacquire { .. }),
        };
        let subject = Subject {
            lock,
            goal,
            location: Location::caller(),
            purpose,
            is_self_deadlock: false,
        };
        Self {
            subject,
            checker: None,
            // The profile may start while a condition's waiter sleeps.
            stopwatch: subject.wait().map_or(Stopwatch::Ready, Stopwatch::new),
        }
    }
}

impl Observer for Watch<'_> {
    #[inline]
    fn blocked(&mut self) {
        let Subject {
            lock,
            goal,
            location,
            ..
        } = self.subject;
        self.stopwatch.start(lock, || Call { location, goal });
    }

    fn before_sleep(&mut self, place: &Place<'_>, now: Instant) -> Advice {
        self.blocked();
        if self.subject.lock.invites(self.subject.goal.access) {
            return Advice::Pass;
        }
        let checker = self.checker.get_or_insert_with(|| Checker::new(now));
        match checker.before_sleep(&self.subject, place, now) {
            Advice::Sleep(check) => {
                let nap = self.stopwatch.before_sleep(self.subject.lock);
                let look = nap.and_then(|nap| now.checked_add(nap));
                Advice::Sleep(check.into_iter().chain(look).min())
            }
            advice => advice,
        }
    }

    fn after_sleep(&mut self) {
        if let Some(checker) = &mut self.checker {
            checker.after_sleep();
        }
    }
}
