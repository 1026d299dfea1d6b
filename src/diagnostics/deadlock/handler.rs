//! Who decides what to do about a deadlock: the program's handler, or else `AQS_DEADLOCK`.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::process;

use super::cycle::Grounds;
use super::report::{Deadlock, WithStacks};
use crate::diagnostics::settings::{Variable, print_line};
use crate::sys::{Hook, shim};

static HANDLER: Hook<Deadlock, Action> = Hook::new();
static LISTENER: Hook<Deadlock, ()> = Hook::new();

static VARIABLE: Variable<Setting> = Variable::new(
    c"AQS_DEADLOCK",
    &[
        ("break", Setting::Break),
        ("abort", Setting::Abort),
        ("wait", Setting::Wait),
        ("off", Setting::Off),
    ],
);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Setting {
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
    /// End it.
    ///
    /// If it is enough to let a reader pass queued writers, that is done, the report goes to stderr
    /// and nobody fails. Otherwise the victim's call fails as a self-deadlock does: with
    /// [`WouldDeadlock`](crate::AcquireError::WouldDeadlock) if it can return that, and else by a
    /// panic with the report. A condition's wait must return with its lock, and never fails.
    Break,
    /// Leave the threads waiting, and print nothing.
    KeepWaiting,
}

/// Sets the function that decides what to do about a deadlock. It takes the place of `AQS_DEADLOCK`.
///
/// It runs once for each deadlock, on the victim's thread, which still has its holds. It may log and
/// lock. If it panics, that counts as [`Action::Break`]. A deadlock that it runs into itself is
/// broken without calling it again.
///
/// With a handler, no stacks are printed. It has them from [`backtrace`](super::Blocked::backtrace).
pub fn set_handler(handler: fn(&Deadlock) -> Action) {
    HANDLER.set(handler);
}

/// Has `listener` told of each deadlock that is left waiting, which all then are unless the handler
/// or the variable says otherwise. This serves parking_lot's `deadlock_detection`.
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

pub(super) fn has_handler() -> bool {
    HANDLER.get().is_some()
}

/// Whether the user wants no checks.
pub(super) fn is_off() -> bool {
    VARIABLE.get() == Some(Setting::Off) && !has_handler()
}

/// Decides, and does all of it but the breaking. This never unwinds, because a condition's wait must not.
pub(super) fn decide(deadlock: &Deadlock, grounds: Grounds) -> Action {
    let action = match (grounds, HANDLER.get(), VARIABLE.get()) {
        (Grounds::Guess, ..) => Action::KeepWaiting,
        (Grounds::Holds | Grounds::Queue, Some(handler), _) => ask(handler, deadlock),
        (.., Some(Setting::Break)) => Action::Break,
        (.., Some(Setting::Abort)) => {
            print_line(WithStacks(deadlock));
            process::abort()
        }
        (.., Some(Setting::Wait)) => {
            print_line(WithStacks(deadlock));
            Action::KeepWaiting
        }
        (.., Some(Setting::Off)) => Action::KeepWaiting,
        (.., None) if has_listener() => Action::KeepWaiting,
        (.., None) => Action::Break,
    };
    if let (Action::KeepWaiting, Some(listener)) = (action, LISTENER.get()) {
        listener(deadlock);
    }
    action
}

fn ask(handler: fn(&Deadlock) -> Action, deadlock: &Deadlock) -> Action {
    if IS_IN_HANDLER.with(|is_in| is_in.replace(true)) {
        return Action::Break;
    }
    let action = panic::catch_unwind(AssertUnwindSafe(|| handler(deadlock)));
    IS_IN_HANDLER.with(|is_in| is_in.set(false));
    // The payload's destructor could panic too.
    action.map_err(std::mem::forget).unwrap_or(Action::Break)
}
