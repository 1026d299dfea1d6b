//! A model's threads.

use std::cell::{Cell, RefCell};
use std::marker::PhantomData;
use std::thread::ThreadId;
use std::{fmt, mem};

use loom::thread::{self, JoinHandle};

use super::execution::{self, unexplored};

super::thread_local! {
    /// Counts from one in the order of spawning, as std does.
    static NUMBER: Cell<u64> = const { Cell::new(1) };
}

/// Identifies the calling thread of the model.
pub fn thread_id() -> ThreadId {
    forge_id(NUMBER.with(Cell::get))
}

fn forge_id(number: u64) -> ThreadId {
    // SAFETY: A `ThreadId` is a non-zero `u64`, as the `owner` module asserts.
    unsafe { mem::transmute::<u64, ThreadId>(number) }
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
    pub fn spawn(&self, body: impl FnOnce() + Send + 'env) -> ThreadId {
        let body: Box<dyn FnOnce() + 'env> = Box::new(body);
        // SAFETY: `scope` joins the thread within `'env`, or a panic ends the process first.
        let body: Box<dyn FnOnce()> = unsafe { mem::transmute(body) };
        let number = execution::with(|execution| {
            execution.threads += 1;
            execution.threads
        });
        self.threads.borrow_mut().push(thread::spawn(move || {
            NUMBER.with(|own| own.set(number));
            body();
            let is_staged = execution::with(|execution| execution.stager.is_some());
            assert!(
                !is_staged,
                "a thread that should have blocked ran to its end"
            );
        }));
        forge_id(number)
    }

    /// Starts a thread and runs it, in one schedule only, until it sleeps. That happens before the
    /// return. This sets the stage for a race, so all other threads must be asleep.
    pub fn spawn_blocked(&self, body: impl FnOnce() + Send + 'env) -> ThreadId {
        execution::with(|execution| {
            assert_eq!(execution.sleepers.len() as u64 + 1, execution.threads);
            execution.stager = Some(thread::current());
        });
        unexplored(|| {
            let id = self.spawn(body);
            thread::park();
            id
        })
    }
}

impl fmt::Debug for Scope<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Scope").finish_non_exhaustive()
    }
}

/// Lets [`Scope::spawn_blocked`] return, if it is waiting for the caller to sleep.
pub(super) fn resume_stager() {
    if let Some(stager) = execution::with(|execution| execution.stager.take()) {
        stager.unpark();
    }
}
