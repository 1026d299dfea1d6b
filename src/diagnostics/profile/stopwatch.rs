//! Times one call.
//!
//! A wait is added to the table as it ends. One that sleeps also goes on the list of waits, where a report
//! finds it until then.
//!
//! With `track_holds`, the waiter also finds out whom it waits behind. A release does not wake every
//! waiter, so each samples: it looks at the holds on its lock from time to time, and charges the time
//! until its next look to the places where they were taken.

use std::panic::Location;
use std::time::Duration;

use super::clock::{self, Nanos, State};
use super::environment;
use super::table::Table;
use crate::diagnostics::waits::Listing;
use crate::locks::{Acquisition, Hooks, Probe};
use crate::queue::Place;
use crate::synchronizer::Wait;
use crate::sys::shim::Instant;
use crate::sys::{Buffer, OsThread};

/// The least time for which a waiter sleeps between two looks at the holds.
const SHORTEST_GAP: Nanos = 1_000_000;

/// A longer wait sleeps for the time that it has waited over this number, so its wake-ups die away.
const GAPS: Nanos = 32;

pub(crate) enum Stopwatch {
    /// The call is not timed.
    Off,
    /// The call is timed if it is blocked while the profile is on.
    Ready,
    Running(Lap),
}

impl Stopwatch {
    /// For a call that is about to acquire. While the profile is off, this is its one load.
    #[inline]
    pub(crate) fn new(wait: &Wait<'_>) -> Self {
        match State::get() {
            State::Running { .. } => Self::unless_try(wait),
            State::Undecided | State::Stopped { .. } => Self::Off,
        }
    }

    /// A try does not wait. It may also be in a signal handler, where nothing here is safe.
    #[cold]
    fn unless_try(wait: &Wait<'_>) -> Self {
        wait.check_expired().map_or(Self::Off, |()| Self::Ready)
    }

    /// Starts the wait, unless it has started.
    #[inline]
    pub(crate) fn start(&mut self, acquisition: &Acquisition<'_>) {
        if let Self::Ready = self {
            *self = Lap::begin(acquisition).map_or(Self::Off, Self::Running);
        }
    }

    /// Comes before a sleep, and returns how long that may last. The first sleep was at `since`.
    #[inline]
    pub(crate) fn before_sleep(
        &mut self,
        listing: &mut Listing<'_>,
        place: &Place<'_>,
        since: Instant,
    ) -> Option<Duration> {
        match self {
            Self::Running(lap) => lap.before_sleep(listing, place, since),
            _ => None,
        }
    }

    #[inline]
    pub(crate) fn stop(&mut self, listing: &Listing<'_>) {
        if let Self::Running(lap) = self {
            lap.end(listing);
        }
    }
}

/// A wait in progress.
pub(crate) struct Lap {
    start: Nanos,
    is_listed: bool,
    /// Where the holds that were seen at `last_look` had been taken.
    behind: Buffer<&'static Location<'static>>,
    last_look: Nanos,
}

impl Lap {
    #[inline(never)]
    fn begin(acquisition: &Acquisition<'_>) -> Option<Self> {
        let start = clock::now_if_running()?;
        if acquisition.may_run_users_code() {
            environment::ensure_printer();
        }
        let mut lap = Self {
            start,
            is_listed: false,
            behind: Buffer::new(),
            last_look: start,
        };
        lap.look_around(acquisition, start);
        Some(lap)
    }

    #[inline(never)]
    fn before_sleep(
        &mut self,
        listing: &mut Listing<'_>,
        place: &Place<'_>,
        since: Instant,
    ) -> Option<Duration> {
        if !self.is_listed {
            self.is_listed = true;
            listing.join(place, since);
            listing.with(|list, id| list[id].timed_from = Some(self.start));
        }
        let pause = self.look_around(listing.acquisition(), clock::now_if_running()?);
        pause.map(Duration::from_nanos)
    }

    /// Samples the holds, if they are tracked. Returns the time until the next sample.
    fn look_around(&mut self, acquisition: &Acquisition<'_>, now: Nanos) -> Option<Nanos> {
        Probe::TRACKS_HOLDS.then(|| {
            if !self.behind.is_empty() {
                Table::with_own(|table| self.charge_holds(table, acquisition, now));
            }
            self.last_look = now;
            acquisition.lock.probe().0.for_each(|hold| {
                if hold.thread != OsThread::current() && !self.behind.contains(&hold.site) {
                    self.behind.push(hold.site);
                }
            });
            (now.saturating_sub(self.start) / GAPS).max(SHORTEST_GAP)
        })
    }

    fn charge_holds(&mut self, table: &mut Table, acquisition: &Acquisition<'_>, now: Nanos) {
        let time = table.span(self.last_look, now);
        for site in self.behind.drain(..) {
            table.add_time_behind(&acquisition.call, site, time);
        }
    }

    /// The wait moves from the list to the table under the table's mutex, so a report counts it once.
    #[inline(never)]
    fn end(&mut self, listing: &Listing<'_>) {
        let (acquisition, now) = (listing.acquisition(), clock::now());
        Table::with_own(|table| {
            if Probe::TRACKS_HOLDS {
                self.charge_holds(table, acquisition, now);
            }
            table.add_wait(&acquisition.call, self.start, now);
            listing.with(|list, id| list[id].timed_from = None);
        });
    }
}
