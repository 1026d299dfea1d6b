//! A model's threads.

use std::cell::{Cell, RefCell};
use std::marker::PhantomData;
use std::time::Duration;
use std::{fmt, mem};

use loom::thread::{self, JoinHandle};

use super::clock;
use super::execution::{self, unexplored};
use crate::sys::OsThread;

super::thread_local! {
    /// Counts from one in the order of spawning.
    static NUMBER: Cell<u64> = const { Cell::new(1) };
    /// How many steps the thread may take before it stops.
    static STEPS_LEFT: Cell<Option<usize>> = const { Cell::new(None) };
    static CRAWLS: Cell<bool> = const { Cell::new(false) };
    static STOPS_ON_WAKING: Cell<bool> = const { Cell::new(false) };
}

pub(crate) fn thread_number() -> u32 {
    NUMBER.with(Cell::get) as u32
}

/// Runs `body`, and then joins the threads that it spawned.
pub fn scope<'env, T>(body: impl FnOnce(&Scope<'env>) -> T) -> T {
    let scope = Scope {
        threads: RefCell::default(),
        env: PhantomData,
    };
    let result = body(&scope);
    for thread in scope.threads.into_inner() {
        thread.join().expect("a panic ends the process");
    }
    result
}

/// Spawns threads that may borrow for `'env`.
pub struct Scope<'env> {
    threads: RefCell<Vec<JoinHandle<()>>>,
    env: PhantomData<&'env mut &'env ()>,
}

impl<'env> Scope<'env> {
    /// Starts a thread.
    pub fn spawn(&self, body: impl FnOnce() + Send + 'env) -> OsThread {
        self.spawn_boxed(Box::new(body))
    }

    fn spawn_boxed(&self, body: Box<dyn FnOnce() + 'env>) -> OsThread {
        // SAFETY: `scope` joins the thread within `'env`, or a panic ends the process first.
        let body: Box<dyn FnOnce()> = unsafe { mem::transmute(body) };
        let number = execution::with(|execution| {
            execution.threads += 1;
            execution.threads
        });
        self.threads.borrow_mut().push(thread::spawn(move || {
            NUMBER.with(|own| own.set(number));
            body();
            execution::with(|execution| execution.ended += 1);
            resume_stager();
        }));
        OsThread::with_id(number as u32, None)
    }

    /// Starts a thread and runs it, in one schedule only, until it sleeps. That happens before the
    /// return. This sets the stage for a race, so all other threads must be asleep.
    pub fn spawn_blocked(&self, body: impl FnOnce() + Send + 'env) -> OsThread {
        assert!(execution::with(|execution| execution.is_at_rest()));
        let ended = execution::with(|execution| execution.ended);
        let id = unexplored(|| {
            let id = self.spawn(body);
            await_rest();
            id
        });
        let has_ended = execution::with(|execution| execution.ended) > ended;
        assert!(
            !has_ended,
            "a thread that should have blocked ran to its end"
        );
        id
    }
}

impl fmt::Debug for Scope<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Scope").finish_non_exhaustive()
    }
}

/// Sleeps until no other thread can run.
fn await_rest() {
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

/// Lets the other threads do all that they can within `time`, which passes only while none can run.
pub fn let_time_pass(time: Duration) {
    let end = clock::read() + time;
    loop {
        await_rest();
        let next = execution::with(|execution| {
            let deadlines = execution.sleepers.iter().filter_map(|one| one.deadline);
            deadlines.min().filter(|&deadline| deadline <= end)
        });
        clock::set(next.unwrap_or(end));
        if next.is_none() {
            return;
        }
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
