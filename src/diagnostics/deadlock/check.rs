//! What one waiter does, and when.
//!
//! When the delay has run out it publishes a record, looks at its lock and searches. It looks again
//! each time its wait has doubled, and searches again only if it sees something new or is prompted.
//!
//! A lock can change hands without waking its waiters. So a search prompts the threads that it passes
//! if they have not looked since the searcher blocked, and whoever closes a cycle brings it to light.

use std::cell::Cell;
use std::mem::ManuallyDrop;
use std::panic::Location;
use std::thread;
use std::time::Duration;

use super::cycle::{self, Cycle, Finding};
use super::delay::delay;
use super::handler::{self, Action};
use super::lock::{Access, Lock, TypeName};
use super::record::{Call, Exit, Record, Ticket, View};
use super::registry::Registration;
use super::report::Deadlock;
use crate::diagnostics::settings::print_line;
use crate::queue::Place;
use crate::synchronizer::{Advice, Observer, Wait};
use crate::sys::shim::host::{self, ForkEpoch};
use crate::sys::shim::{self, Instant};
use crate::sys::{Buffer, ThreadKey};

/// However short the delay, two checks are at least this far apart.
const SHORTEST_PERIOD: Duration = Duration::from_millis(10);

/// How soon a thread that saw a cycle searches again. That one may have hidden another.
const SUSPICION: Duration = Duration::from_millis(250);

// None has a destructor, so they stay usable inside the destructors of others.
shim::thread_local! {
    /// On its way from a victim's wait to its panic.
    static REPORT: Cell<Option<ManuallyDrop<String>>> = const { Cell::new(None) };
    /// Describing a deadlock calls the global allocator, which may run into the same one.
    static IS_DESCRIBING: Cell<bool> = const { Cell::new(false) };
    /// The lock that the thread stays queued for while it runs the handler.
    static SUSPENDED: Cell<Option<usize>> = const { Cell::new(None) };
}

/// The report, if the calling thread's wait for `Wait::FOREVER` has just failed as a victim.
pub(crate) fn take_report() -> Option<String> {
    REPORT.with(Cell::take).map(ManuallyDrop::into_inner)
}

/// Checks one call for deadlocks. It must be dropped before the thread releases anything.
pub(crate) struct Checker<'a> {
    lock: &'a dyn Lock,
    type_name: TypeName,
    access: Access,
    location: &'static Location<'static>,
    /// `None` for a condition's wait.
    wait: Option<&'a Wait<'a>>,
    /// When it first slept in the queue.
    since: Option<Instant>,
    due: Option<Instant>,
    registration: Option<Registration>,
    is_suspicious: bool,
}

impl<'a> Checker<'a> {
    /// For a call that acquires `lock`.
    #[inline]
    #[track_caller]
    pub(crate) fn new(
        lock: &'a dyn Lock,
        type_name: TypeName,
        access: Access,
        wait: &'a Wait<'a>,
    ) -> Self {
        let mut checker = Self::after_condition(lock, type_name);
        (checker.access, checker.wait) = (access, Some(wait));
        checker
    }

    /// For a call that waits on a condition, and then takes `lock` back.
    #[inline]
    #[track_caller]
    pub(crate) fn after_condition(lock: &'a dyn Lock, type_name: TypeName) -> Self {
        Self {
            lock,
            type_name,
            access: Access::Write,
            location: Location::caller(),
            wait: None,
            since: None,
            due: None,
            registration: None,
            is_suspicious: false,
        }
    }

    fn exit(&self) -> Exit {
        match self.wait {
            None => Exit::None,
            Some(wait) if !wait.is_endless() => Exit::Limit,
            Some(wait) if wait.fails_by_panic() && thread::panicking() => Exit::Abort,
            Some(_) => Exit::Failure,
        }
    }

    fn call(&self, place: &Place<'_>, since: Instant) -> Call {
        ForkEpoch::watch();
        Call {
            thread: ThreadKey::current(),
            name: host::thread_name(),
            process: ForkEpoch::current(),
            location: self.location,
            address: place.queue_address(),
            suspended: SUSPENDED.with(Cell::get),
            type_name: self.type_name,
            kind: self.lock.kind(),
            access: self.access,
            exit: self.exit(),
            since,
            arrival: Ticket::draw(),
        }
    }

    fn register(&self, call: Call, reported: Ticket, place: &Place<'_>) -> Registration {
        let mut reads = Buffer::new();
        self.lock.own_reads(&mut |number| reads.push(number));
        Registration::new(Record::new(call, reported, reads, place.alarm()))
    }

    /// Returns what to do about a deadlock, unless that is to go on waiting.
    #[cold]
    fn check(&mut self, place: &Place<'_>, since: Instant, is_prompted: bool) -> Option<Advice> {
        let registration = (self.registration.take())
            .unwrap_or_else(|| self.register(self.call(place, since), Ticket::NONE, place));
        let record = self.registration.insert(registration).record.clone();
        let has_news = self.look(&record, place);
        if record.call.exit == Exit::Limit || !(has_news || is_prompted || self.is_suspicious) {
            return None;
        }
        // Of two threads that publish at once, the later to draw sees both.
        let now = Ticket::draw();
        let finding = cycle::search(&record);
        self.is_suspicious = matches!(finding, Finding::Suspicion);
        let Finding::Deadlock(cycle) = finding else {
            return None;
        };
        // The allocator and the handler may lock.
        record.retire();
        let advice = self.resolve(&cycle, record.call.address);
        self.registration = None;
        if advice.is_none() {
            let registration = self.register(record.call, now, place);
            registration.record.prompt();
            self.registration = Some(registration);
        }
        advice
    }

    /// Brings the record's view up to date, and returns whether it has changed.
    fn look(&self, record: &Record, place: &Place<'_>) -> bool {
        let (round, last) = (record.begin_round(shim::now()), record.view());
        let view = View::take(self.lock, self.access, place, round, last.as_deref());
        let has_changed = last.as_deref() != Some(&view);
        if has_changed {
            record.set_view(view);
        }
        has_changed
    }

    fn resolve(&self, cycle: &Cycle, address: usize) -> Option<Advice> {
        if IS_DESCRIBING.with(|is_describing| is_describing.replace(true)) {
            return None;
        }
        let deadlock = Deadlock::of(cycle);
        let report = deadlock.to_string();
        IS_DESCRIBING.with(|is_describing| is_describing.set(false));
        let outer = SUSPENDED.with(|suspended| suspended.replace(Some(address)));
        let action = handler::handle(&deadlock);
        SUSPENDED.with(|suspended| suspended.set(outer));
        if action == Action::KeepWaiting {
            return None;
        }
        drop(deadlock);
        let Some(wait) = self.wait.filter(|_| !cycle.can_be_passed()) else {
            print_line(report);
            return cycle.can_be_passed().then_some(Advice::Pass);
        };
        if wait.fails_by_panic() {
            REPORT.with(|slot| slot.set(Some(ManuallyDrop::new(report))));
        }
        Some(Advice::GiveUp)
    }

    /// The time from a check, made when the call has `waited`, to the next.
    fn period(&self, waited: Duration) -> Option<Duration> {
        let period = delay()?.max(waited).max(SHORTEST_PERIOD);
        Some(match self.is_suspicious {
            true => period.min(SUSPICION),
            false => period,
        })
    }
}

impl Observer for Checker<'_> {
    fn before_sleep(&mut self, place: &Place<'_>, now: Instant) -> Advice {
        let since = *self.since.get_or_insert(now);
        self.due = self.due.or_else(|| since.checked_add(delay()?));
        let is_prompted = (self.registration.as_ref()).is_some_and(|it| it.record.take_prompt());
        if is_prompted || self.due.is_some_and(|due| due <= now) {
            if let Some(advice) = self.check(place, since, is_prompted) {
                return advice;
            }
            let period = self.period(now.saturating_duration_since(since));
            self.due = period.and_then(|period| now.checked_add(period));
        }
        Advice::Sleep(self.due)
    }
}
