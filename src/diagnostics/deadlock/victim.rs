//! What the victim of a deadlock does: it describes the cycle, asks what to do, and perhaps panics.

use std::cell::Cell;
use std::mem::ManuallyDrop;
use std::panic;

use super::cycle::{Basis, Cycle, Finding};
use super::handler::{self, Decision};
use super::report::{Deadlock, Stacks};
use super::timing;
use crate::diagnostics::output::{Emit, avoiding_sink};
use crate::diagnostics::waits::{Exit, Reason, Stage};
use crate::locks::Acquisition;
use crate::synchronizer::Advice;
use crate::sys::shim;

// None has a destructor, so they stay usable inside the destructors of others.
shim::thread_local! {
    /// On its way from a victim's wait to its panic.
    static PENDING: Cell<Option<ManuallyDrop<Deadlock>>> = const { Cell::new(None) };
    /// The one whose panic the hook is handling.
    static IN_HOOK: Cell<Option<ManuallyDrop<Deadlock>>> = const { Cell::new(None) };
    /// Stacks, the listener and a panic's message call the global allocator, which may be in the
    /// deadlock itself.
    static IS_ALLOCATING: Cell<bool> = const { Cell::new(false) };
}

/// How a deadlock can be ended safely.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Remedy {
    /// The victim is a reader, and passes the queued writers.
    Pass,
    Error,
    Panic,
    None,
}

impl Remedy {
    fn for_victim(cycle: &Cycle, acquisition: &Acquisition<'_>) -> Self {
        match Exit::of(acquisition) {
            _ if cycle.victim().reason == Reason::Queue => Self::Pass,
            _ if cycle.basis == Basis::Suspicion => Self::None,
            Exit::Error => Self::Error,
            Exit::Panic => Self::Panic,
            Exit::Limit | Exit::Condition | Exit::None => Self::None,
        }
    }
}

/// Takes a cycle to the stage that is due, and returns what the victim's call is to do, unless that is to
/// go on waiting.
pub(super) fn resolve(finding: &Finding, acquisition: &Acquisition<'_>) -> Option<Advice> {
    let Finding {
        cycle, deadlock, ..
    } = finding;
    // The handler must not run inside a condition's wait. Every cycle has a better victim anyway: some
    // member took the lock that the last condition's waiter gave up, and has made another call since.
    acquisition.wait()?;
    if timing::delay().is_none() {
        let panics = cycle.is_of_one() && Remedy::for_victim(cycle, acquisition) == Remedy::Panic;
        return (panics && !IS_ALLOCATING.with(Cell::get)).then(|| panic_later(deadlock.clone()));
    }
    if IS_ALLOCATING.with(Cell::get) {
        // The thread was allocating for a report, and the allocator has deadlocked too. A handler, the
        // listener, the sink or a panic would allocate again.
        if finding.due == Stage::Reported {
            avoiding_sink(|| handler::leave_waiting(deadlock));
        }
        return None;
    }
    let advice = match finding.due {
        Stage::Reported => report(deadlock, cycle, acquisition),
        Stage::Untold | Stage::ToldListener => None,
    };
    if advice.is_none() && finding.told == Stage::Untold {
        allocating(|| handler::tell_listener(deadlock));
    }
    advice
}

/// Runs `allocate`, unless the caller is the global allocator under another such call.
pub(super) fn try_allocating<T>(allocate: impl FnOnce() -> T) -> Option<T> {
    (!IS_ALLOCATING.with(Cell::get)).then(|| allocating(allocate))
}

fn allocating<T>(allocate: impl FnOnce() -> T) -> T {
    IS_ALLOCATING.with(|is_allocating| is_allocating.set(true));
    let value = allocate();
    IS_ALLOCATING.with(|is_allocating| is_allocating.set(false));
    value
}

fn report(deadlock: &Deadlock, cycle: &Cycle, acquisition: &Acquisition<'_>) -> Option<Advice> {
    let decision = handler::decide(deadlock);
    let mut deadlock = match decision {
        Decision::KeepWaiting => return None,
        Decision::Break | Decision::BreakUntold => deadlock.clone(),
    };
    if decision == Decision::Break {
        deadlock.forget_stacks();
    }
    // This comes after the handler, which may have taken a hold that bans a panic.
    let advice = match Remedy::for_victim(cycle, acquisition) {
        Remedy::Panic => return Some(panic_later(deadlock)),
        Remedy::Error if decision == Decision::Break => return Some(Advice::GiveUp),
        Remedy::Error => Some(Advice::GiveUp),
        Remedy::Pass => Some(Advice::Pass),
        Remedy::None => None,
    };
    deadlock.emit();
    advice
}

/// Has the victim panic with the report, once it has left the queue.
fn panic_later(deadlock: Deadlock) -> Advice {
    PENDING.with(|slot| slot.set(Some(ManuallyDrop::new(deadlock))));
    Advice::GiveUp
}

/// Panics with the report, if `panic_later` has left one for the calling thread.
#[track_caller]
pub(crate) fn panic_if_victim() {
    let Some(deadlock) = PENDING.with(Cell::take) else {
        return;
    };
    let report = allocating(|| deadlock.to_string());
    IN_HOOK.with(|slot| slot.set(Some(deadlock)));
    // Such a panic may end the process without a hook.
    if cfg!(panic = "abort") {
        rescue_report();
    }
    let _after_hook = PrintStacks;
    panic::panic_any(report);
}

/// Prints the report that the calling thread's panic hook has yet to show. It is for a hook that has
/// blocked, as one that logs does if the log's lock is in the cycle.
pub(super) fn rescue_report() {
    if let Some(deadlock) = IN_HOOK.with(Cell::take).map(ManuallyDrop::into_inner) {
        deadlock.emit();
    }
}

/// Is dropped as the unwinding begins, when the hook has shown the report.
struct PrintStacks;

impl Drop for PrintStacks {
    fn drop(&mut self) {
        let deadlock = IN_HOOK.with(Cell::take).map(ManuallyDrop::into_inner);
        if let Some(deadlock) = deadlock.filter(Deadlock::has_stacks) {
            Stacks(&deadlock).emit();
        }
    }
}
