//! Threads with a brake.

use std::panic::resume_unwind;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, OnceLock};
use std::thread::{self, JoinHandle, Thread};

use aqs::OsThread;

use super::{Brake, Stall, leak};
use crate::support::{Id, eventually, identified};

/// A thread that makes one call.
pub struct Actor<T> {
    pub brake: &'static Brake,
    id: Id,
    thread: JoinHandle<T>,
}

impl<T: Send + 'static> Actor<T> {
    pub fn start(call: impl FnOnce() -> T + Send + 'static) -> Self {
        Self::start_with_brake(|_| call())
    }

    /// Starts a call that may set its own brake.
    pub fn start_with_brake(call: impl FnOnce(&'static Brake) -> T + Send + 'static) -> Self {
        let fitted = Arc::new(OnceLock::new());
        let report = Arc::clone(&fitted);
        let (id, run) = identified(move || call(report.get_or_init(Brake::fit)));
        let thread = thread::spawn(run);
        eventually(|| fitted.get().is_some());
        let brake = *fitted.get().unwrap();
        Self { brake, id, thread }
    }

    pub fn thread(&self) -> &Thread {
        self.thread.thread()
    }

    pub fn id(&self) -> OsThread {
        self.id.get()
    }

    /// Waits until `is_queued` says so of this thread.
    #[track_caller]
    pub fn queued(self, is_queued: impl Fn(OsThread) -> bool) -> Self {
        eventually(|| is_queued(self.id()));
        self
    }

    pub fn is_asleep(&self) -> bool {
        self.brake.task().is_asleep()
    }

    /// Whether the thread sleeps for longer than an arrival waits for a woken waiter.
    pub fn is_fast_asleep(&self) -> bool {
        (0..10).all(|_| self.is_asleep())
    }

    pub fn is_done(&self) -> bool {
        self.thread.is_finished()
    }

    /// Waits for the thread to sleep, and keeps it from running when it is woken.
    #[track_caller]
    pub fn stall_in_its_sleep(&self) -> Stall {
        eventually(|| self.is_asleep());
        self.brake.stall()
    }

    /// Waits for the call to return.
    #[track_caller]
    pub fn outcome(self) -> T {
        eventually(|| self.is_done());
        (self.thread.join()).unwrap_or_else(|panic| resume_unwind(panic))
    }
}

/// A thread that repeats a call until this is dropped.
pub struct Looper {
    actor: Option<Actor<()>>,
    rounds: &'static AtomicUsize,
    is_dismissed: &'static AtomicBool,
}

impl Looper {
    pub fn start(call: impl Fn() + Send + 'static) -> Self {
        let (rounds, is_dismissed) = (leak(AtomicUsize::new(0)), leak(AtomicBool::new(false)));
        let actor = Actor::start(move || {
            while !is_dismissed.load(SeqCst) {
                call();
                rounds.fetch_add(1, SeqCst);
            }
        });
        Self {
            actor: Some(actor),
            rounds,
            is_dismissed,
        }
    }

    /// Lets the thread move on from its last stall, and stalls it wherever it then is.
    #[track_caller]
    pub fn stall(&self) -> Stall {
        let before = self.rounds.load(SeqCst);
        eventually(|| self.rounds.load(SeqCst) > before);
        self.actor.as_ref().unwrap().brake.stall()
    }
}

impl Drop for Looper {
    fn drop(&mut self) {
        self.is_dismissed.store(true, SeqCst);
        if !thread::panicking() {
            self.actor.take().unwrap().outcome();
        }
    }
}
