//! Stopping a thread between two of its steps, and waiting until all the others have come to rest.

use std::cell::Cell;
use std::mem;

use loom::thread;

use super::execution;

super::thread_local! {
    /// How many steps the thread may take before it stops.
    static STEPS_LEFT: Cell<Option<usize>> = const { Cell::new(None) };
    static CRAWLS: Cell<bool> = const { Cell::new(false) };
    static STOPS_ON_WAKING: Cell<bool> = const { Cell::new(false) };
}

/// Sleeps until no other thread can run.
pub(super) fn await_rest() {
    while !execution::with(|execution| execution.is_at_rest()) {
        execution::with(|execution| execution.stager = Some(thread::current()));
        thread::park();
    }
}

/// Lets [`await_rest`] return, if the caller is the last to come to rest.
pub(super) fn resume_stager() {
    let stager = execution::with(|execution| {
        (execution.is_at_rest().then(|| execution.stager.take())).flatten()
    });
    if let Some(stager) = stager {
        stager.unpark();
    }
}

/// Runs `body`, but stops the thread after `steps` atomic operations and system calls, until
/// [`resume_stopped`].
pub fn stop_after<T>(steps: usize, body: impl FnOnce() -> T) -> T {
    execution::with(|execution| execution.counts_steps = true);
    STEPS_LEFT.with(|left| left.set(Some(steps)));
    let result = body();
    STEPS_LEFT.with(|left| left.set(None));
    result
}

/// Runs `body`, but stops the thread before each of its steps, until [`resume_stopped`].
pub fn crawl<T>(body: impl FnOnce() -> T) -> T {
    execution::with(|execution| execution.counts_steps = true);
    CRAWLS.with(|crawls| crawls.set(true));
    let result = body();
    CRAWLS.with(|crawls| crawls.set(false));
    result
}

/// Stops the thread at the end of its next sleep, until [`resume_stopped`].
pub fn stop_on_waking() {
    STOPS_ON_WAKING.with(|stops| stops.set(true));
}

/// Whether a thread is stopped.
pub fn has_stopped() -> bool {
    execution::with(|execution| !execution.stopped.is_empty())
}

/// Lets the stopped threads go on.
pub fn resume_stopped() {
    for stopped in execution::with(|execution| mem::take(&mut execution.stopped)) {
        stopped.unpark();
    }
}

/// Comes before each step of the calling thread.
pub(super) fn count_step() {
    let is_due = || STEPS_LEFT.with(|left| left.replace(left.get()?.checked_sub(1))) == Some(0);
    if execution::with(|execution| execution.is_counting_steps())
        && (CRAWLS.with(Cell::get) || is_due())
    {
        stop();
    }
}

/// Comes after each sleep of the calling thread.
pub(super) fn note_waking() {
    if STOPS_ON_WAKING.with(Cell::take) {
        stop();
    }
}

fn stop() {
    execution::with(|execution| execution.stopped.push(thread::current()));
    resume_stager();
    thread::park();
}
