//! The function that decides what to do about a deadlock.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};

use super::report::Deadlock;
use crate::sys::{Hook, shim};

static HANDLER: Hook<Deadlock, Action> = Hook::new();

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

/// Sets the function that decides what to do about a deadlock. At first, all are broken.
///
/// It runs once for each deadlock, on the victim's thread, which still has its holds. It may log and
/// lock. If it panics, that counts as [`Action::Break`]. A deadlock that it runs into itself is
/// broken without calling it again.
pub fn set_handler(handler: fn(&Deadlock) -> Action) {
    HANDLER.set(handler);
}

/// Asks the handler. This never unwinds, because a condition's wait must not.
pub(super) fn handle(deadlock: &Deadlock) -> Action {
    let Some(handler) = HANDLER.get() else {
        return Action::Break;
    };
    if IS_IN_HANDLER.with(|is_in| is_in.replace(true)) {
        return Action::Break;
    }
    let action = panic::catch_unwind(AssertUnwindSafe(|| handler(deadlock)));
    IS_IN_HANDLER.with(|is_in| is_in.set(false));
    // The payload's destructor could panic too.
    action.map_err(std::mem::forget).unwrap_or(Action::Break)
}
