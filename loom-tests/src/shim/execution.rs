//! What the threads of one execution share behind loom's back. Using it orders nothing.

use std::alloc::{self, Layout};
use std::cell::RefCell;
use std::mem;
use std::ptr::NonNull;
use std::time::{Duration, Instant};

use loom::thread::Thread;

use super::Layer;

std::thread_local! {
    // All of a model's threads run on the test's own.
    static CURRENT: RefCell<Option<Execution>> = const { RefCell::new(None) };
}

pub(super) struct Execution {
    pub(super) sleepers: Vec<Sleeper>,
    /// How many threads have started, the first included.
    pub(super) threads: u64,
    /// How many have ended.
    pub(super) ended: u64,
    /// Whether a thread may have to be stopped.
    pub(super) counts_steps: bool,
    /// The threads that are stopped.
    pub(super) stopped: Vec<Thread>,
    /// The thread that waits until no other can run.
    pub(super) stager: Option<Thread>,
    pub(super) clock: Clock,
    /// The lowest layer whose steps are explored.
    pub(super) layer: Layer,
    /// A word that is not explored has just been acquired. That orders nothing, so to make up for
    /// it the next load, which checks a link again, is part of the last step and not stale.
    pub(super) has_just_acquired: bool,
    /// The memory of the pools, which lasts only as long as the execution.
    allocations: Vec<(NonNull<u8>, Layout)>,
    stale_reads_left: usize,
    is_exploring: bool,
}

#[derive(Default)]
pub(super) struct Clock {
    pub(super) elapsed: Duration,
    pub(super) last_reading: Option<Instant>,
    /// Until the model itself uses the clock, the library's readings race with nothing.
    pub(super) is_in_use: bool,
}

pub(super) struct Sleeper {
    pub(super) thread: Thread,
    /// That of the word that it sleeps on.
    pub(super) address: usize,
    pub(super) deadline: Option<Instant>,
}

impl Execution {
    pub(super) fn allows_stale_read(&self) -> bool {
        self.is_exploring && self.stale_reads_left > 0
    }

    pub(super) fn is_counting_steps(&self) -> bool {
        self.counts_steps && self.is_exploring
    }

    /// Whether every thread but one has ended, is stopped or sleeps.
    pub(super) fn is_at_rest(&self) -> bool {
        let resting = self.sleepers.len() + self.stopped.len();
        resting as u64 + self.ended + 1 == self.threads
    }

    pub(super) fn note_stale_read(&mut self) {
        self.stale_reads_left = self.stale_reads_left.saturating_sub(1);
    }
}

/// Runs `body` as the first thread of a new execution.
pub(super) fn run<T>(layer: Layer, stale_reads: usize, body: impl FnOnce() -> T) -> T {
    CURRENT.set(Some(Execution {
        ended: 0,
        counts_steps: false,
        has_just_acquired: false,
        stopped: Vec::new(),
        clock: Clock::default(),
        layer,
        allocations: Vec::new(),
        sleepers: Vec::new(),
        threads: 1,
        stager: None,
        stale_reads_left: stale_reads,
        is_exploring: true,
    }));
    let result = body();
    for (start, layout) in CURRENT.take().expect("it was just set").allocations {
        // SAFETY: `allocate` made it, and the words that lead to it ended with the execution.
        unsafe { alloc::dealloc(start.as_ptr(), layout) };
    }
    result
}

/// Allocates memory for the rest of the execution.
pub(crate) fn allocate(layout: Layout) -> NonNull<u8> {
    assert!(layout.size() > 0);
    // SAFETY: The layout is not empty.
    let start = NonNull::new(unsafe { alloc::alloc(layout) }).expect("there is memory");
    with(|execution| execution.allocations.push((start, layout)));
    start
}

/// Counts the allocations: of each pool's free list and then its blocks.
pub fn allocations() -> usize {
    with(|execution| execution.allocations.len())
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

pub(super) fn wake_if(is_due: impl Fn(&Sleeper) -> bool) {
    with(|execution| {
        for sleeper in execution.sleepers.extract_if(.., |sleeper| is_due(sleeper)) {
            sleeper.thread.unpark();
        }
    });
}
