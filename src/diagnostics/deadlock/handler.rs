//! Who decides what to do about a deadlock: the program's handler, or else `AQS_DEADLOCK`.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::process;

use super::report::Deadlock;
use crate::diagnostics::output::Emit;
use crate::diagnostics::settings::Variable;
use crate::sys::{Hook, shim};

static HANDLER: Hook<Deadlock, Action> = Hook::new();
static LISTENER: Hook<Deadlock, ()> = Hook::new();

pub(super) static VARIABLE: Variable<Setting> = Variable::new(
    "AQS_DEADLOCK",
    &[
        ("break", Setting::Break),
        ("abort", Setting::Abort),
        ("wait", Setting::Wait),
        ("off", Setting::Off),
    ],
);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Setting {
    Break,
    Abort,
    Wait,
    Off,
}

shim::thread_local! {
    static IS_IN_HANDLER: Cell<bool> = const { Cell::new(false) };
}

/// What to do about a [`Deadlock`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Action {
    /// End it if that is safe, and otherwise print the report and leave the threads waiting. The
    /// [module](super#what-a-deadlock-does) has the rules.
    Break,
    /// Leave the threads waiting, and print nothing.
    KeepWaiting,
}

/// Sets the function that decides what to do about a deadlock. It takes the place of `AQS_DEADLOCK`.
///
/// It runs once for each deadlock that is reported, suspected ones and self-deadlocks included. That
/// happens on the victim's thread, which still has its holds. It may log and lock. If it panics, that
/// counts as [`Action::Break`], and so does a deadlock that it runs into itself.
///
/// If it changes the way in which its thread holds the lock that the victim waits for, that call returns
/// `WouldDeadlock` if it can. Otherwise it starts over, unless `Break` makes it panic.
///
/// With a handler, no stacks are printed. It has them from [`backtrace`](super::Blocked::backtrace).
pub fn set_handler(handler: fn(&Deadlock) -> Action) {
    HANDLER.set(handler);
}

/// Has `listener` told of each deadlock that is left waiting when it is found, and shortens the
/// default delay. This serves parking_lot's `deadlock_detection`.
#[inline]
pub(crate) fn listen(listener: fn(&Deadlock)) {
    if !has_listener() {
        LISTENER.set(listener);
    }
}

#[inline]
pub(super) fn has_listener() -> bool {
    LISTENER.get().is_some()
}

fn has_handler() -> bool {
    HANDLER.get().is_some()
}

pub(super) fn tell_listener(deadlock: &Deadlock) {
    if let Some(listener) = LISTENER.get() {
        listener(deadlock);
    }
}

pub(super) fn is_running_here() -> bool {
    IS_IN_HANDLER.with(Cell::get)
}

/// Whether the user wants no checks.
pub(super) fn is_off() -> bool {
    VARIABLE.get() == Some(Setting::Off) && !has_handler()
}

/// What the user has chosen.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Decision {
    /// Break it. Nobody has been told of it yet.
    BreakUntold,
    /// The handler has had it, and says to break it.
    Break,
    KeepWaiting,
}

/// Decides, and does all of it but the breaking. This never unwinds.
pub(super) fn decide(deadlock: &Deadlock) -> Decision {
    match (HANDLER.get(), VARIABLE.get()) {
        (Some(handler), _) => ask(handler, deadlock),
        (None, None | Some(Setting::Break)) => Decision::BreakUntold,
        (None, Some(Setting::Abort | Setting::Wait)) => {
            leave_waiting(deadlock);
            Decision::KeepWaiting
        }
        (None, Some(Setting::Off)) => Decision::KeepWaiting,
    }
}

/// Prints the report, and then ends the process if the variable says so.
pub(super) fn leave_waiting(deadlock: &Deadlock) {
    deadlock.emit();
    if VARIABLE.get() == Some(Setting::Abort) && !has_handler() {
        process::abort();
    }
}

fn ask(handler: fn(&Deadlock) -> Action, deadlock: &Deadlock) -> Decision {
    if IS_IN_HANDLER.with(|is_in| is_in.replace(true)) {
        return Decision::BreakUntold;
    }
    let action = panic::catch_unwind(AssertUnwindSafe(|| handler(deadlock)));
    IS_IN_HANDLER.with(|is_in| is_in.set(false));
    // The payload's destructor could panic too.
    match action.map_err(std::mem::forget) {
        Ok(Action::KeepWaiting) => Decision::KeepWaiting,
        Ok(Action::Break) | Err(()) => Decision::Break,
    }
}
