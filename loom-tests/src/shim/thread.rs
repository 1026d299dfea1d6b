//! A model's threads.

use std::cell::{Cell, RefCell};
use std::marker::PhantomData;
use std::time::Duration;
use std::{fmt, mem};

use loom::thread::{self, JoinHandle};

use super::clock;
use super::execution::{self, unexplored};
use super::steps::{await_rest, resume_stager};
use crate::sys::OsThread;

super::thread_local! {
    /// Counts from one in the order of spawning.
    static NUMBER: Cell<u64> = const { Cell::new(1) };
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
    // While it joins, the caller counts as ended, so that one of those threads can let time pass.
    execution::with(|execution| execution.ended += 1);
    resume_stager();
    for thread in scope.threads.into_inner() {
        thread.join().expect("a panic ends the process");
    }
    execution::with(|execution| execution.ended -= 1);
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
