//! What an inversion does.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::{mem, thread};

use super::edge::Pair;
use super::options::Grouping;
use super::order::Finding;
use crate::diagnostics::holds::inversion::{Inversion, Step};
use crate::diagnostics::output::Emit;
use crate::diagnostics::settings::Variable;
use crate::sys::shim::{self, host};
use crate::sys::{Hook, Label, ProcessLocal};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Reaction {
    Warn,
    Fail,
    Panic,
    Off,
}

static REACTION: Variable<Reaction> = Variable::new(
    "AQS_LOCK_ORDER",
    &[
        ("warn", Reaction::Warn),
        ("fail", Reaction::Fail),
        ("panic", Reaction::Panic),
        ("off", Reaction::Off),
    ],
);

static HANDLER: Hook<Inversion, ()> = Hook::new();

/// Whether this process has had an inversion under `fail`.
static HAS_FAILED: ProcessLocal<AtomicBool> = ProcessLocal::new();

shim::thread_local! {
    static IS_REPORTING: Cell<bool> = const { Cell::new(false) };
}

/// Sets the function that is given each inversion, whatever `AQS_LOCK_ORDER` says. At first, the
/// report is [printed](crate::events).
///
/// It runs on the thread that closes the inversion, which has its holds and has yet to ask for the
/// lock. It may log and lock, and the order of what it locks is not checked. If it panics, so does
/// the call, which then has acquired nothing. A lock of `aqs-parking-lot` cannot unwind, and aborts.
pub fn set_handler(handler: fn(&Inversion)) {
    HANDLER.set(handler);
}

pub(super) fn read_variable() {
    REACTION.prefetch();
    if REACTION.if_read() == Some(Reaction::Fail) {
        check_at_exit();
    }
}

/// The check ends the process, and so skips the functions that were registered before it. Hence it is
/// registered as early as possible.
fn check_at_exit() {
    static IS_REGISTERED: AtomicBool = AtomicBool::new(false);
    extern "C" fn check() {
        if HAS_FAILED.get().load(Relaxed) {
            host::exit_now(1);
        }
    }
    if !IS_REGISTERED.swap(true, Relaxed) {
        host::run_at_exit(check);
    }
}

fn fail_at_exit() {
    // A plug-in's functions would otherwise run as it is unloaded.
    host::stay_loaded();
    HAS_FAILED.get().store(true, Relaxed);
    check_at_exit();
}

#[inline]
pub(super) fn is_checking() -> bool {
    HANDLER.get().is_some() || REACTION.get() != Some(Reaction::Off)
}

/// Whether the caller is a handler, or the allocator under a report.
pub(super) fn is_reporting() -> bool {
    IS_REPORTING.with(Cell::get)
}

struct Reporting;

impl Reporting {
    fn begin() -> Self {
        IS_REPORTING.with(|is_reporting| is_reporting.set(true));
        Self
    }
}

impl Drop for Reporting {
    fn drop(&mut self) {
        IS_REPORTING.with(|is_reporting| is_reporting.set(false));
    }
}

/// Tells the user of the inversions that a call has closed.
///
/// # Panics
///
/// If the user has asked for that, unless the thread is unwinding and would end the process by it.
#[cold]
#[track_caller]
pub(in super::super) fn report(findings: &[Finding]) {
    let _reporting = Reporting::begin();
    let inversions = findings.iter().map(describe);
    match HANDLER.get() {
        Some(handler) => {
            let is_unwinding = thread::panicking();
            // One panic must not keep the other inversions from the handler.
            let outcomes =
                inversions.map(|it| panic::catch_unwind(AssertUnwindSafe(|| handler(&it))));
            match outcomes.fold(None, |first, outcome| first.or(outcome.err())) {
                Some(payload) if !is_unwinding => panic::resume_unwind(payload),
                // The payload's destructor could panic too.
                payload => mem::forget(payload),
            }
        }
        None if REACTION.get() == Some(Reaction::Panic) && !thread::panicking() => {
            // A test's capture would lose the panic's message if the process aborts.
            let reports = inversions.inspect(Emit::emit).map(|it| it.to_string());
            panic::panic_any(Vec::from_iter(reports).join("\n"));
        }
        None => {
            if REACTION.get() == Some(Reaction::Fail) {
                fail_at_exit();
            }
            inversions.for_each(|inversion| inversion.emit());
        }
    }
}

fn describe(Finding { ring, grouping }: &Finding) -> Inversion {
    let step = |pair: &Pair| {
        let (thread, name) = (pair.held.taken.thread, pair.caller.name.get());
        // The thread is told by its id too if another of the ring has its name.
        let is_namesake =
            |it: &Pair| it.held.taken.thread != thread && it.caller.name.get() == name;
        let label = Label {
            thread,
            name,
            shows_id: ring.iter().any(is_namesake),
        };
        Step {
            thread: label.to_string(),
            held: pair.held.class.lock_type.to_string(),
            held_at: pair.held.taken.site,
            taken: pair.wanted.class.lock_type.to_string(),
            taken_at: pair.wanted.site,
            stack: pair.caller.stack.as_ref().map(|stack| stack.resolve()),
        }
    };
    Inversion {
        steps: ring.iter().map(step).collect(),
        is_by_class: *grouping == Grouping::Class,
    }
}
