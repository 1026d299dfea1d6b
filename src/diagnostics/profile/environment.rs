//! `AQS_PROFILE`, and the tables that it has printed.
//!
//! There is no thread for that. The waiters print, and so does a handler at exit.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::clock::{self, Nanos, State};
use super::report::Report;
use crate::diagnostics::settings::{Variable, print_line};
use crate::sys::shim::{PlainU64, host};

/// How often to print while threads wait, if at all.
static VARIABLE: Variable<Option<Duration>> =
    Variable::new("AQS_PROFILE", &[("1", None)]).or_time(Some);

/// However short the time that was asked for, a waiter does more than print.
const SHORTEST_PERIOD: Duration = Duration::from_millis(10);

/// Starts the profile if the variable says so. This comes before every other use of the clock, so
/// the program's own calls have the last word.
#[inline]
pub(crate) fn obey() {
    if State::get() == State::Undecided {
        decide();
    }
}

#[cold]
fn decide() {
    if VARIABLE.get().is_some() && clock::start_if_undecided() {
        host::run_at_exit(print_at_exit);
    } else {
        clock::stop_if_undecided();
    }
}

extern "C" fn print_at_exit() {
    let report = Report::now();
    if clock::now_if_running().is_some() || !report.sites().is_empty() {
        print_line(report);
    }
}

/// Prints the table if it is time to and no other thread does. Returns the time until the next.
#[inline]
pub(super) fn print_if_due(now: Nanos) -> Option<Nanos> {
    static LAST_PRINT: PlainU64 = PlainU64::new(0);
    let period = VARIABLE.get()??.max(SHORTEST_PERIOD).as_nanos() as Nanos;
    let advance = |last| (now.saturating_sub(last) >= period).then_some(now);
    match LAST_PRINT.fetch_update(Relaxed, Relaxed, advance) {
        Ok(_) => print(),
        Err(last) => return Some(period - now.saturating_sub(last)),
    }
    Some(period)
}

#[cold]
#[inline(never)]
fn print() {
    print_line(Report::now());
}
