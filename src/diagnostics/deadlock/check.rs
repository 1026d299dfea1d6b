//! What one waiter does, and when.
//!
//! When the delay has run out it goes on the list. A self-deadlock and a second upgrade skip the delay.
//! From then on it does this before each sleep:
//!
//! 1. It answers the question that a search may have left for it, and first introduces itself.
//! 2. It acts on a cycle whose victim it is, if that still stands.
//! 3. It marks itself as asleep, which may close a cycle. So it searches, or sees to it that a search follows.

use super::cycle::{Cycle, Finding};
use super::list::{CallId, List, Listing};
use super::subject::{Exit, Subject, Waiting};
use super::{report, timing, victim};
use crate::queue::Place;
use crate::synchronizer::Advice;
use crate::sys::shim::{self, Instant};
use crate::sys::{Buffer, earliest};

/// Checks one call for deadlocks, from its first sleep on.
pub(crate) struct Checker<'a> {
    since: Instant,
    first_check: Option<Instant>,
    warning: Option<Instant>,
    listing: Option<Listing<'a>>,
}

/// What a waiter has found to do under the list's mutex. Only a sleep leaves it marked as asleep.
enum Step {
    Sleep(Option<Instant>),
    Introduce,
    Act(Finding),
}

impl<'a> Checker<'a> {
    pub(crate) fn new(since: Instant) -> Self {
        Self {
            since,
            first_check: None,
            warning: timing::warn_after().and_then(|time| since.checked_add(time)),
            listing: None,
        }
    }

    pub(crate) fn before_sleep(
        &mut self,
        subject: &Subject<'a>,
        place: &Place<'_>,
        now: Instant,
    ) -> Advice {
        if self.warning.take_if(|warning| *warning <= now).is_some() {
            self.warn(subject, place);
        }
        let advice = match self.listing.is_some() || self.is_due(subject, place, now) {
            true => self.check(subject, place),
            false => Advice::Sleep(self.first_check),
        };
        match advice {
            Advice::Sleep(check) => Advice::Sleep(earliest(&[check, self.warning])),
            advice => advice,
        }
    }

    pub(crate) fn after_sleep(&mut self) {
        if let Some(listing) = &self.listing {
            listing.with(|list, id| list[id].is_asleep = false);
        }
    }

    /// Whether it is time for the first check.
    fn is_due(&mut self, subject: &Subject<'_>, place: &Place<'_>, now: Instant) -> bool {
        if subject.is_self_deadlock {
            // It may have to panic even if the program wants no checks.
            return true;
        } else if subject.has_rival(place) && timing::delay().is_some() {
            place.interrupt_urgent_rivals();
            return true;
        } else if self.first_check.is_none() {
            self.first_check = timing::delay().and_then(|delay| self.since.checked_add(delay));
        }
        self.first_check.is_some_and(|due| due <= now)
    }

    #[cold]
    #[inline(never)]
    fn warn(&self, subject: &Subject<'_>, place: &Place<'_>) {
        report::warn(Waiting {
            call: &subject.call(place, self.since),
            lock: subject.lock,
            waiter: &place.handle(),
        });
    }

    #[cold]
    #[inline(never)]
    fn check(&mut self, subject: &Subject<'a>, place: &Place<'_>) -> Advice {
        if subject.may_run_users_code() {
            victim::rescue_report();
        }
        loop {
            let call = subject.call(place, self.since);
            let enlist = || Listing::new(call, subject.lock, place.handle());
            let listing = self.listing.get_or_insert_with(enlist);
            let step = listing.with(|list, id| {
                (list[id].call.exit, list[id].call.own) = (call.exit, call.own);
                next_step(list, id)
            });
            match step {
                None => self.listing = None,
                Some(Step::Sleep(until)) => return Advice::Sleep(until),
                Some(Step::Introduce) => {
                    let mut introduction = Some(subject.introduce());
                    listing.with(|list, id| list[id].introduction = introduction.take());
                }
                Some(Step::Act(finding)) => {
                    if let Some(advice) = act_on(finding, subject, listing) {
                        return advice;
                    }
                }
            }
        }
    }
}

fn next_step(list: &mut List, id: CallId) -> Step {
    let (call, now) = (list[id].call, shim::now());
    // A wait with a limit is in no deadlock, so a search never counts it as asleep.
    list[id].is_asleep = call.exit != Exit::Limit;
    let step = own_business(list, id, now).or_else(|| {
        list.search_if_due(id, now);
        own_business(list, id, now)
    });
    if let Some(step) = step {
        // The user's code is about to run, which may never return.
        list[id].is_asleep = false;
        list.stand_down(id);
        return step;
    }
    let report = Some(call.reportable_from).filter(|&time| time > now);
    Step::Sleep(earliest(&[list.time_to_search(id), report]))
}

/// The first two steps of the module's comment.
fn own_business(list: &mut List, id: CallId, now: Instant) -> Option<Step> {
    let own = (list[id].call.own.filter(|_| list[id].is_asleep))
        .map(|hold| Cycle::of_one(list, id, hold));
    let own = own.filter(|cycle| !cycle.is_settled(list, now));
    if list[id].introduction.is_none() && (own.is_some() || list[id].question.is_some()) {
        return Some(Step::Introduce);
    }
    if let Some(asker) = list[id].question.take() {
        let thread = list[id].call.thread;
        if let Some(reason) =
            (list.get(asker)).and_then(|it| it.waiting().reason_to_wait_for(thread))
        {
            list[id].answers.push((asker, reason));
            list.want_search(now);
        }
    }
    let found = list[id]
        .cycle
        .take()
        .filter(|it| it.still_stands(list) && !it.is_settled(list, now));
    Some(Step::Act(own.or(found)?.into_finding(list, now)))
}

/// Does the victim's part, and returns what its call is to do, unless that is to go on waiting.
fn act_on(finding: Finding, subject: &Subject<'_>, listing: &Listing<'_>) -> Option<Advice> {
    let standing = subject.standing();
    let advice = victim::resolve(&finding, subject);
    if subject.wait().is_some() && subject.standing() != standing {
        // The call may now be a re-entry, an upgrade or a self-deadlock, so it has to start over.
        return Some(Advice::GiveUp);
    }
    listing.with(|list, id| {
        // The handler may have changed its thread's holds.
        list[id].answers = Buffer::new();
        if advice.is_none() {
            finding.cycle.advance_to(list, finding.due);
        }
    });
    advice
}
