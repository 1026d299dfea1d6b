//! What one waiter does, and when.
//!
//! When the delay has run out it publishes a record and looks at its lock. It looks again each time
//! its wait has doubled, and when it is prompted. If it was prompted or sees something new, it has
//! *news*, and sees to it that a sweep follows.
//!
//! Most cycles close when a thread begins to wait, and its sweep prompts the others. But the end of an
//! upgradable read can close one too, by leaving only the queue in a reader's way, and nobody is told
//! of that. So for a reader that has newly met an upgradable read, the doubling starts afresh.

use std::panic::Location;
use std::thread;
use std::time::Duration;

use super::cycle::Cycle;
use super::lock::{Goal, Hold, Lock};
use super::record::{Call, Exit, Record, Ticket, View};
use super::registry::Registration;
use super::timing::{self, DEFAULT_DELAY};
use super::{handler, report, sweep, victim};
use crate::diagnostics::Tenure;
use crate::queue::Place;
use crate::synchronizer::{Advice, Wait};
use crate::sys::pool::Ref;
use crate::sys::shim::Instant;
use crate::sys::shim::host::{self, ForkEpoch};
use crate::sys::{Buffer, ThreadKey, earliest};

/// However short the delay, two checks are at least this far apart.
const SHORTEST_PERIOD: Duration = Duration::from_millis(10);

/// A call that may wait for a lock.
#[derive(Clone, Copy)]
pub(crate) struct Subject<'a> {
    pub(crate) lock: &'a dyn Lock,
    pub(crate) goal: Goal,
    pub(crate) location: &'static Location<'static>,
    /// `None` for a condition's wait.
    pub(crate) wait: Option<&'a Wait<'a>>,
}

impl Subject<'_> {
    fn exit(&self) -> Exit {
        match self.wait {
            None => Exit::None,
            Some(wait) if !wait.is_endless() => Exit::Limit,
            Some(wait) if wait.fails_by_panic() && thread::panicking() => Exit::Abort,
            Some(_) => Exit::Failure,
        }
    }

    /// The hold of its own that the call waits for without end, if that is worth a report.
    fn own_hold(&self) -> Option<Hold> {
        let is_suspect = match self.lock.tenure() {
            // Such a call was refused before it could wait.
            Tenure::Thread => false,
            Tenure::Transferable => !handler::is_off(),
            Tenure::Sendable => handler::has_listener(),
        };
        let is_endless = self.wait.is_some_and(Wait::is_endless);
        (is_suspect && is_endless && self.lock.blocks_caller(self.goal.access)).then(|| {
            let mut own = Hold::Shared;
            self.lock.holders(&mut |thread, hold| {
                if thread == ThreadKey::current() && self.goal.access.conflicts_with(hold) {
                    own = hold;
                }
            });
            own
        })
    }

    fn call(&self, place: &Place<'_>, since: Instant) -> Call {
        ForkEpoch::watch();
        Call {
            thread: ThreadKey::current(),
            name: host::thread_name(),
            os_thread: host::os_thread_id(),
            process: ForkEpoch::current(),
            location: self.location,
            address: place.queue_address(),
            suspended: victim::suspended(),
            goal: self.goal,
            tenure: self.lock.tenure(),
            exit: self.exit(),
            since,
            arrival: Ticket::draw(),
        }
    }

    fn record(&self, call: Call, place: &Place<'_>) -> Ref<Record> {
        let mut reads = Buffer::new();
        self.lock.own_reads(&mut |number| reads.push(number));
        Record::new(call, reads, place.alarm())
    }

    /// Brings the record's view up to date, and returns whether it has changed.
    fn look(&self, record: &Record, place: &Place<'_>) -> bool {
        let (round, last) = (record.begin_round(), record.view());
        let view = View::take(self.lock, self.goal.access, place, round, last.as_deref());
        let has_changed = last.is_none_or(|last| !view.shows_the_same_as(&last));
        record.set_view(view);
        has_changed
    }
}

/// Checks one call for deadlocks, from its first sleep on. It must be dropped before the thread
/// releases anything.
pub(crate) struct Checker {
    since: Instant,
    /// The start of the time that doubles between two checks.
    doubling_since: Instant,
    next_check: Option<Instant>,
    warning: Option<Instant>,
    registration: Option<Registration>,
    /// Drawn after it published what no sweep has covered yet.
    news: Option<Ticket>,
}

impl Checker {
    pub(crate) fn new(since: Instant) -> Self {
        Self {
            since,
            doubling_since: since,
            next_check: None,
            warning: timing::warn_after().and_then(|time| since.checked_add(time)),
            registration: None,
            news: None,
        }
    }

    pub(crate) fn before_sleep(
        &mut self,
        subject: &Subject<'_>,
        place: &Place<'_>,
        now: Instant,
    ) -> Advice {
        if self.warning.take_if(|warning| *warning <= now).is_some() {
            self.warn(subject, place);
        }
        // A thread that waits for itself is failed even if the program wants no checks.
        let delay = || timing::delay().or_else(|| subject.own_hold().map(|_| DEFAULT_DELAY));
        self.next_check = self.next_check.or_else(|| self.since.checked_add(delay()?));
        let is_prompted = (self.registration.as_ref()).is_some_and(|it| it.record.take_prompt());
        if is_prompted || self.next_check.is_some_and(|due| due <= now) {
            if let Some(advice) = self.check(subject, place, is_prompted) {
                // The check has retired the record. If a pass fails, the next check publishes another.
                self.next_check = Some(now);
                return advice;
            }
            let least = now
                .saturating_duration_since(self.doubling_since)
                .max(SHORTEST_PERIOD);
            self.next_check = timing::delay().and_then(|delay| now.checked_add(delay.max(least)));
        }
        let next_sweep = self.news.and_then(|news| sweep::cover(news, now));
        self.news = self.news.filter(|_| next_sweep.is_some());
        Advice::Sleep(earliest(&[self.next_check, self.warning, next_sweep]))
    }

    /// Prints the call's line, from a record that nobody else sees.
    #[cold]
    fn warn(&self, subject: &Subject<'_>, place: &Place<'_>) {
        let record = subject.record(subject.call(place, self.since), place);
        subject.look(&record, place);
        report::warn(&record);
    }

    /// Returns what to do about a deadlock, unless that is to go on waiting.
    #[cold]
    fn check(
        &mut self,
        subject: &Subject<'_>,
        place: &Place<'_>,
        is_prompted: bool,
    ) -> Option<Advice> {
        victim::rescue_report();
        let register = || Registration::new(subject.record(subject.call(place, self.since), place));
        let record = self
            .registration
            .get_or_insert_with(register)
            .record
            .clone();
        record.give_stack_if_asked();
        let has_changed = subject.look(&record, place);
        if record.call.exit != Exit::Limit && (has_changed || is_prompted) {
            self.news = Some(Ticket::draw());
        }
        let is_fresh = |view: &Ref<View>| has_changed && view.rests_on_slot(subject.goal.access);
        if let Some(view) = record.view().filter(is_fresh) {
            self.doubling_since = view.time;
        }
        let of_one = subject
            .own_hold()
            .map(|hold| Cycle::of_one(record.clone(), hold));
        let cycle = (of_one.map(Ref::new)).or_else(|| record.take_sentence())?;
        if cycle.is_reported() || !cycle.still_stands() {
            return None;
        }

        // The allocator and the handler may lock.
        record.retire();
        let advice = victim::resolve(&cycle, record.call.address, subject.wait);
        (self.registration, self.news) = (None, None);
        if advice.is_none() {
            let successor = subject.record(record.call, place);
            cycle.mark_reported();
            successor.mark_reported();
            successor.prompt();
            self.registration = Some(Registration::new(successor));
        }
        advice
    }
}
