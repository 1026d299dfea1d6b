//! What the threads of one execution share behind loom's back. Using it orders nothing.

use std::cell::RefCell;
use std::mem;

use loom::thread::Thread;

use super::futex::Sleeper;
use super::word::Words;

std::thread_local! {
    // All of a model's threads run on the test's own.
    static CURRENT: RefCell<Option<Execution>> = const { RefCell::new(None) };
}

pub(super) struct Execution {
    pub(super) words: Words,
    pub(super) sleepers: Vec<Sleeper>,
    /// How many threads have started, the first included.
    pub(super) threads: u64,
    /// The thread that waits for the one it has just spawned to sleep.
    pub(super) stager: Option<Thread>,
    stale_reads_left: usize,
    is_exploring: bool,
}

impl Execution {
    pub(super) fn allows_stale_read(&self) -> bool {
        self.is_exploring && self.stale_reads_left > 0
    }

    pub(super) fn note_stale_read(&mut self) {
        self.stale_reads_left = self.stale_reads_left.saturating_sub(1);
    }
}

/// Runs `body` as the first thread of a new execution.
pub(super) fn run<T>(stale_reads: usize, body: impl FnOnce() -> T) -> T {
    CURRENT.set(Some(Execution {
        words: Words::new(),
        sleepers: Vec::new(),
        threads: 1,
        stager: None,
        stale_reads_left: stale_reads,
        is_exploring: true,
    }));
    let result = body();
    CURRENT.set(None);
    result
}

/// Lends the execution to `f`, which must not let loom switch threads.
pub(super) fn with<T>(f: impl FnOnce(&mut Execution) -> T) -> T {
    CURRENT.with_borrow_mut(|current| f(current.as_mut().expect("no model is running")))
}

/// Runs `body` with no preemption and no stale read. If something in it races with another thread,
/// loom tries that thread before the last step that was explored.
pub fn unexplored<T>(body: impl FnOnce() -> T) -> T {
    if !with(|execution| mem::replace(&mut execution.is_exploring, false)) {
        return body();
    }
    loom::stop_exploring();
    let result = body();
    loom::explore();
    with(|execution| execution.is_exploring = true);
    result
}
