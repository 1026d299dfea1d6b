//! `AQS_PROFILE`, and the tables that it has printed.
//!
//! A handler prints at exit. For a period, a thread of the profile's own does too, from the first wait on.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::clock::{self, State};
use super::report::Report;
use crate::diagnostics::output::Emit;
use crate::diagnostics::settings::Variable;
use crate::sys::shim::{self, host};
use crate::sys::{ProcessLocal, sleep_until};

/// How often to print while threads wait, if at all.
static VARIABLE: Variable<Option<Duration>> =
    Variable::new("AQS_PROFILE", &[("1", None)]).or_time(Some);

/// However short the time that was asked for, the process does more than print.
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
    let has_rows = !report.sites().is_empty() || !report.holds().is_empty();
    if clock::now_if_running().is_some() || has_rows {
        report.emit();
    }
}

fn period() -> Option<Duration> {
    Some(VARIABLE.get()??.max(SHORTEST_PERIOD))
}

/// Follows the start of a wait, and starts the thread that prints if the process lacks it.
pub(super) fn ensure_printer() {
    static HAS_PRINTER: ProcessLocal<AtomicBool> = ProcessLocal::new();
    let has_printer = || HAS_PRINTER.get().load(Relaxed) || HAS_PRINTER.get().swap(true, Relaxed);
    if period().is_some() && !has_printer() {
        host::spawn(print_periodically);
    }
}

/// Prints the table after each period in which a thread has waited.
fn print_periodically() {
    let mut printed = (0, Duration::ZERO);
    while let Some(end) = period().and_then(|period| shim::now().checked_add(period)) {
        sleep_until(end);
        let report = Report::now();
        let waits = (report.sites().iter()).fold((0, Duration::ZERO), |(count, total), site| {
            (count + site.waits(), total + site.total())
        });
        if std::mem::replace(&mut printed, waits) != waits && !report.sites().is_empty() {
            report.emit();
        }
    }
}
