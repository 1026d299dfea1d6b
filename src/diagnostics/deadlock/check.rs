//! What one waiter does, and when.
//!
//! When the delay has run out it goes on the list. A self-deadlock and a second upgrade skip the delay.
//! From then on it does this before each sleep:
//!
//! 1. It marks itself as asleep.
//! 2. It answers the question that a search may have left for it, and first introduces itself.
//! 3. It acts on a cycle whose victim it is, if that still stands.
//! 4. Its sleep may close a cycle. So it searches, or sees to it that a search follows, and looks again.

use std::sync::Arc;

use super::cycle::{Cycle, Finding};
use super::{handler, long_waits, timing, victim};
use crate::diagnostics::output::{self, avoiding_sink};
use crate::diagnostics::waits::{Exit, Introduction, List, Listing, Statement, WaitId, Waiting};
use crate::locks::{Acquisition, Tenure};
use crate::queue::Place;
use crate::synchronizer::Advice;
use crate::sys::shim::{self, Instant, host};
use crate::sys::{Buffer, OsThread, ThreadName, earliest};

/// Checks one call for deadlocks, from its first sleep on.
pub(crate) struct Checker {
    since: Instant,
    first_check: Option<Instant>,
    warning: Option<Instant>,
    has_checked: bool,
    /// It has tried past the queue since its last sleep.
    has_passed: bool,
}

/// What a waiter has found to do under the list's mutex. Only a sleep leaves it marked as asleep.
enum Step {
    Sleep(Option<Instant>),
    Introduce,
    Act(Finding),
}

impl Checker {
    pub(crate) fn new(since: Instant) -> Self {
        Self {
            since,
            first_check: None,
            warning: timing::warn_after().and_then(|time| since.checked_add(time)),
            has_checked: false,
            has_passed: false,
        }
    }

    pub(crate) fn since(&self) -> Instant {
        self.since
    }

    pub(crate) fn before_sleep(
        &mut self,
        listing: &mut Listing<'_>,
        place: &Place<'_>,
        now: Instant,
    ) -> Advice {
        // A fair lock would keep the call of a handler or a sink behind its own thread's for good.
        let is_nested = handler::is_running_here() || output::avoids_sink();
        if is_nested && !self.has_passed && place.follows_own_thread() {
            self.has_passed = true;
            return Advice::Pass;
        }
        if self.warning.take_if(|warning| *warning <= now).is_some()
            && !self.warn(listing.acquisition(), place)
        {
            return Advice::GiveUp;
        }
        let advice = match self.has_checked || self.is_due(listing.acquisition(), place, now) {
            true => self.check(listing, place),
            false => Advice::Sleep(self.first_check),
        };
        match advice {
            Advice::Sleep(check) => Advice::Sleep(earliest(&[check, self.warning])),
            advice => advice,
        }
    }

    pub(crate) fn after_sleep(&mut self, listing: &Listing<'_>) {
        self.has_passed = false;
        if self.has_checked {
            listing.with(|list, id| list[id].is_asleep = false);
        }
    }

    /// Whether it is time for the first check.
    fn is_due(&mut self, acquisition: &Acquisition<'_>, place: &Place<'_>, now: Instant) -> bool {
        // An upgrade and another `Urgent` waiter wait for each other, unless that is a recursive read.
        let has_rival =
            || acquisition.call.lock_type.tenure() == Tenure::Thread && place.has_urgent_rival();
        if acquisition.is_self_deadlock {
            // It may have to panic even if the program wants no checks.
            return true;
        } else if has_rival() && timing::delay().is_some() {
            place.interrupt_urgent_rivals();
            return true;
        } else if self.first_check.is_none() {
            self.first_check = timing::delay().and_then(|delay| self.since.checked_add(delay));
        }
        self.first_check.is_some_and(|due| due <= now)
    }

    /// Returns whether the call can go on waiting.
    #[cold]
    #[inline(never)]
    fn warn(&self, acquisition: &Acquisition<'_>, place: &Place<'_>) -> bool {
        let warn = || {
            long_waits::warn(Waiting {
                wait: &Statement::of(acquisition, place, self.since),
                lock: acquisition.lock,
                waiter: &place.handle(),
            });
        };
        leaves_own_holds(acquisition, || output::during(acquisition, warn))
    }

    #[cold]
    #[inline(never)]
    fn check(&mut self, listing: &mut Listing<'_>, place: &Place<'_>) -> Advice {
        let acquisition = listing.acquisition();
        self.has_checked = true;
        // A search needs the settings, and reading them can call the allocator.
        timing::read_variables();
        if acquisition.may_run_users_code() {
            // The sink would probably block where the hook has.
            avoiding_sink(victim::rescue_report);
        }
        loop {
            listing.join(place, self.since);
            let wait = Statement::of(acquisition, place, self.since);
            let step = listing.with(|list, id| {
                list[id].wait = wait;
                next_step(list, id)
            });
            match step.expect("the wait is listed") {
                Step::Sleep(until) => return Advice::Sleep(until),
                Step::Introduce => {
                    let mut introduction = Some(introduce(acquisition));
                    listing.with(|list, id| list[id].introduction = introduction.take());
                }
                Step::Act(finding) => {
                    if let Some(advice) = act_on(finding, listing) {
                        return advice;
                    }
                }
            }
        }
    }
}

/// Asks std about the calling thread, which can run the allocator and the panic hook.
fn introduce(acquisition: &Acquisition<'_>) -> Introduction {
    let may_ask = acquisition.may_run_users_code();
    let std = may_ask.then(host::std_thread).flatten();
    let system_name = || ThreadName::new(OsThread::current().system_name().get());
    let capture = || victim::try_allocating(|| host::capture_stack().map(Arc::new))?;
    Introduction {
        name: std.map_or_else(system_name, |(_, name)| name),
        std_id: std.map(|(id, _)| id),
        stack: (may_ask && timing::delay().is_some())
            .then(capture)
            .flatten(),
    }
}

fn next_step(list: &mut List, id: WaitId) -> Step {
    let (wait, now) = (list[id].wait, shim::now());
    // A wait with a limit is in no deadlock, so a search never counts it as asleep.
    list[id].is_asleep = wait.exit != Exit::Limit;
    let step = answer_or_act(list, id, now).or_else(|| {
        list.search_if_due(id, now);
        answer_or_act(list, id, now)
    });
    if let Some(step) = step {
        // The user's code is about to run, which may never return.
        list[id].is_asleep = false;
        list.stand_down(id);
        return step;
    }
    let report = Some(timing::reportable_from(wait.since)).filter(|&time| time > now);
    Step::Sleep(earliest(&[list.time_to_search(id), report]))
}

/// Steps 2 and 3 of the module's comment.
fn answer_or_act(list: &mut List, id: WaitId, now: Instant) -> Option<Step> {
    let own = (list[id].wait.own.filter(|_| list[id].is_asleep))
        .map(|hold| Cycle::of_one(list, id, hold));
    let own = own.filter(|cycle| !cycle.is_settled(list, now));
    if list[id].introduction.is_none() && (own.is_some() || list[id].question.is_some()) {
        return Some(Step::Introduce);
    }
    if let Some(asker) = list[id].question.take() {
        let thread = list[id].wait.thread;
        if let Some(reason) =
            (list.get(asker)).and_then(|it| it.waiting().reason_to_wait_for(thread))
        {
            list[id].answers.push((asker, reason));
            // If the thread acts next, it makes no search itself.
            list.want_search(now);
        }
    }
    let found = list[id]
        .cycle
        .take()
        .and_then(|edges| Cycle::from_edges(list, edges))
        .filter(|it| it.still_stands(list) && !it.is_settled(list, now));
    Some(Step::Act(own.or(found)?.into_finding(list, now)))
}

/// Does the victim's part, and returns what its call is to do, unless that is to go on waiting.
fn act_on(finding: Finding, listing: &Listing<'_>) -> Option<Advice> {
    let (acquisition, mut advice) = (listing.acquisition(), None);
    if !leaves_own_holds(acquisition, || {
        advice = victim::resolve(&finding, acquisition)
    }) {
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

/// Runs the user's code, and returns whether that has left the thread's holds on the lock as they were.
/// Otherwise the call may now be a re-entry, an upgrade or a self-deadlock, and has to start over.
fn leaves_own_holds(acquisition: &Acquisition<'_>, users_code: impl FnOnce()) -> bool {
    let Acquisition { lock, call, .. } = acquisition;
    let own_holds = || (lock.callers_hold(), lock.blocks_caller(call.access));
    let before = own_holds();
    users_code();
    acquisition.wait().is_none() || own_holds() == before
}
