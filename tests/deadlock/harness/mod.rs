//! What the tests of deadlocks share.

mod locks;
mod stderr;

use std::cell::Cell;
use std::sync::{Barrier, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use aqs::OsThread;
use aqs::Wait;
use aqs::deadlock::{self, Action, Deadlock};

pub use locks::{Exit, Family, Hold, Lock, Op, Refusal, catch};
use stderr::Stderr;

use crate::support::{Id, eventually, identified};

pub const FOREVER: Wait<'static> = Wait::forever();

static REPORTS: Mutex<Vec<Deadlock>> = Mutex::new(Vec::new());

/// One test's turn with the settings. Deadlocks are noted and broken until it says otherwise.
pub struct Scene {
    stderr: Stderr,
    _turn: MutexGuard<'static, ()>,
}

impl Scene {
    pub fn new(delay: Duration) -> Self {
        static TURN: Mutex<()> = Mutex::new(());
        let turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);
        REPORTS.lock().unwrap().clear();
        deadlock::set_delay(delay);
        deadlock::set_handler(note_and_end);
        #[cfg(feature = "track_holds")]
        aqs::lock_order::set_handler(|_| ());
        Self {
            stderr: Stderr::capture(),
            _turn: turn,
        }
    }

    /// With no delay.
    pub fn eager() -> Self {
        Self::new(Duration::ZERO)
    }

    /// Takes the deadlocks that were noted since the last call.
    pub fn reports(&self) -> Vec<Deadlock> {
        REPORTS.lock().unwrap().split_off(0)
    }

    #[track_caller]
    pub fn only_report(&self) -> Deadlock {
        let mut reports = self.reports();
        assert_eq!(reports.len(), 1, "{reports:#?}");
        reports.remove(0)
    }

    /// Takes what has gone to stderr since the last call, where that can be seen.
    pub fn printed(&self) -> Option<String> {
        self.stderr.take()
    }
}

thread_local!(static BACK_OUT: Cell<Option<Box<dyn FnOnce()>>> = const { Cell::new(None) });

/// Runs a `call` that cannot fail. If it is a victim that has no queue to pass, the scene's handler runs
/// `back_out`, which releases holds to end the deadlock. Otherwise the threads would wait for ever.
pub fn backing_out<T>(back_out: impl FnOnce() + 'static, call: impl FnOnce() -> T) -> T {
    BACK_OUT.set(Some(Box::new(back_out)));
    let outcome = call();
    BACK_OUT.take();
    outcome
}

pub fn is_for_a_pass(deadlock: &Deadlock) -> bool {
    deadlock.threads()[0].to_string().contains(", behind ")
}

fn note_and_end(deadlock: &Deadlock) -> Action {
    note(deadlock, Action::Break);
    match (!is_for_a_pass(deadlock))
        .then(|| BACK_OUT.take())
        .flatten()
    {
        Some(back_out) => {
            back_out();
            Action::KeepWaiting
        }
        None => Action::Break,
    }
}

pub fn note(deadlock: &Deadlock, action: Action) -> Action {
    REPORTS.lock().unwrap().push(deadlock.clone());
    action
}

/// Returns once `threads` are blocked and have had the time for several checks. For a process of its own.
pub fn await_hang(threads: usize) {
    eventually(|| deadlock::blocked_threads().len() == threads);
    thread::sleep(Duration::from_millis(150));
    eventually(|| deadlock::blocked_threads().len() == threads);
}

/// Shares `value` with threads that a failing test could never join.
pub fn leak<T>(value: T) -> &'static T {
    Box::leak(Box::new(value))
}

/// A thread, which is not waited for without a limit.
pub struct Actor<T>(JoinHandle<T>, Id);

impl<T: Send + 'static> Actor<T> {
    pub fn spawn(name: &str, body: impl FnOnce() -> T + Send + 'static) -> Self {
        let builder = thread::Builder::new().name(name.into());
        let (id, run) = identified(body);
        Self(builder.spawn(run).unwrap(), id)
    }

    /// Starts a thread, and returns when it has checked for the first time.
    #[track_caller]
    pub fn blocked(name: &str, body: impl FnOnce() -> T + Send + 'static) -> Self {
        let actor = Self::spawn(name, body);
        eventually(|| is_listed(actor.id()));
        actor
    }

    pub fn id(&self) -> OsThread {
        self.1.get()
    }

    pub fn has_ended(&self) -> bool {
        self.0.is_finished()
    }

    #[track_caller]
    pub fn join(self) -> T {
        eventually(|| self.has_ended());
        self.0.join().unwrap()
    }
}

pub fn is_listed(thread: OsThread) -> bool {
    (deadlock::blocked_threads().iter()).any(|blocked| blocked.thread() == thread)
}

/// Starts two threads that take two mutexes in opposite orders. Each returns whether it got both.
pub fn cross(names: [&str; 2]) -> [Actor<bool>; 2] {
    let (mutexes, halfway) = leak(([(); 2].map(aqs::Mutex::new), Barrier::new(2)));
    [0, 1].map(|own| {
        Actor::spawn(names[own], move || {
            let _own = mutexes[own].lock();
            halfway.wait();
            mutexes[1 - own].lock_with(FOREVER).is_ok()
        })
    })
}
