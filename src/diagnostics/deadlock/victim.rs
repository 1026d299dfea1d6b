//! What the victim of a deadlock does: it describes the cycle, asks what to do, and perhaps panics.

use std::cell::Cell;
use std::mem::ManuallyDrop;
use std::{panic, thread};

use super::cycle::{Cycle, Grounds};
use super::handler::{self, Action};
use super::report::{Deadlock, Stacks, WithStacks};
use crate::diagnostics::settings::print_line;
use crate::synchronizer::{Advice, Wait};
use crate::sys::shim;

// None has a destructor, so they stay usable inside the destructors of others.
shim::thread_local! {
    /// On its way from a victim's wait to its panic.
    static SENTENCED: Cell<Option<ManuallyDrop<Deadlock>>> = const { Cell::new(None) };
    /// The one whose panic the hook is handling.
    static IN_HOOK: Cell<Option<ManuallyDrop<Deadlock>>> = const { Cell::new(None) };
    /// Describing a deadlock calls the global allocator, which may run into the same one.
    static IS_DESCRIBING: Cell<bool> = const { Cell::new(false) };
    /// The lock that the thread stays queued for while it runs the handler.
    static SUSPENDED: Cell<Option<usize>> = const { Cell::new(None) };
}

/// The address of the lock that the calling thread is queued for, if it is in the handler.
pub(super) fn suspended() -> Option<usize> {
    SUSPENDED.with(Cell::get)
}

/// Returns what the victim's call is to do, unless that is to go on waiting. The call is for the lock
/// at `address`, and has no `wait` if it must not fail.
pub(super) fn resolve(cycle: &Cycle, address: usize, wait: Option<&Wait<'_>>) -> Option<Advice> {
    if IS_DESCRIBING.with(|is_describing| is_describing.replace(true)) {
        return None;
    }
    let mut deadlock = Deadlock::of(cycle);
    IS_DESCRIBING.with(|is_describing| is_describing.set(false));
    let outer = SUSPENDED.with(|suspended| suspended.replace(Some(address)));
    let action = handler::decide(&deadlock, cycle.grounds);
    SUSPENDED.with(|suspended| suspended.set(outer));
    if action == Action::KeepWaiting {
        return None;
    }
    if handler::has_handler() {
        deadlock.forget_stacks();
    }
    let can_pass = cycle.grounds == Grounds::Queue;
    let Some(wait) = wait.filter(|_| !can_pass) else {
        print_line(WithStacks(&deadlock));
        return can_pass.then_some(Advice::Pass);
    };
    // A thread that waits for itself gets the message that its lock has for that.
    if wait.fails_by_panic() && cycle.grounds != Grounds::OwnHold {
        SENTENCED.with(|slot| slot.set(Some(ManuallyDrop::new(deadlock))));
    }
    Some(Advice::GiveUp)
}

/// Panics with the report, if the calling thread's wait for `Wait::FOREVER` has just failed as a victim.
#[track_caller]
pub(crate) fn panic_if_victim() {
    rescue_report();
    let Some(deadlock) = SENTENCED.with(Cell::take) else {
        return;
    };
    let report = deadlock.to_string();
    IN_HOOK.with(|slot| slot.set(Some(deadlock)));
    // Such a panic may end the process before it has unwound, or without a hook.
    if thread::panicking() || cfg!(panic = "abort") {
        rescue_report();
    }
    let _after_hook = PrintStacks;
    panic::panic_any(report);
}

/// Prints the report that the calling thread's panic hook has yet to show. It is for a hook that has
/// blocked or been refused, as one that logs is if the log's lock is in the cycle.
pub(super) fn rescue_report() {
    if let Some(deadlock) = IN_HOOK.with(Cell::take).map(ManuallyDrop::into_inner) {
        print_line(WithStacks(&deadlock));
    }
}

/// Is dropped as the unwinding begins, when the hook has shown the report.
struct PrintStacks;

impl Drop for PrintStacks {
    fn drop(&mut self) {
        let deadlock = IN_HOOK.with(Cell::take).map(ManuallyDrop::into_inner);
        if let Some(deadlock) = deadlock.filter(Deadlock::has_stacks) {
            print_line(Stacks(&deadlock));
        }
    }
}
