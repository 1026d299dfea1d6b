//! The observer of a call that waits for a lock. It times the wait and checks it for deadlocks,
//! and has a reader that is invited try from its place in the queue rather than sleep.

use std::panic::Location;

use super::deadlock::{Access, Checker, Goal, Lock, Subject, TypeName};
use super::profile::{Call, Stopwatch};
use crate::queue::Place;
use crate::synchronizer::{Advice, Observer, Wait};
use crate::sys::shim::Instant;

/// It must be dropped before the thread releases anything.
pub(crate) struct Watch<'a> {
    subject: Subject<'a>,
    checker: Option<Checker>,
    stopwatch: Stopwatch,
}

impl<'a> Watch<'a> {
    /// For a call that acquires `lock`.
    #[inline]
    #[track_caller]
    pub(crate) fn new(
        lock: &'a dyn Lock,
        name: TypeName,
        access: Access,
        wait: &'a Wait<'a>,
    ) -> Self {
        Self::of(lock, name, access, Some(wait))
    }

    /// For a call that waits on a condition, and then takes `lock` back.
    #[inline]
    #[track_caller]
    pub(crate) fn after_condition(lock: &'a dyn Lock, name: TypeName) -> Self {
        Self::of(lock, name, Access::Write, None)
    }

    #[inline]
    #[track_caller]
    fn of(lock: &'a dyn Lock, name: TypeName, access: Access, wait: Option<&'a Wait<'a>>) -> Self {
        let goal = Goal {
            type_name: name,
            kind: lock.kind(),
            access,
            is_after_condition: wait.is_none(),
        };
        Self {
            subject: Subject {
                lock,
                goal,
                location: Location::caller(),
                wait,
            },
            checker: None,
            // The profile may start while a condition's waiter sleeps.
            stopwatch: wait.map_or(Stopwatch::Ready, Stopwatch::new),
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
}
