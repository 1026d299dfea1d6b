//! A thread that visits a lock as the test directs.

use std::cell::Cell;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread::{self, JoinHandle};

use crate::support::{Id, identified};
use aqs::{AcquireError, CancelToken, OsThread, Wait, WaitOutcome};

use super::{FOREVER, Lock, Outcome, Visit, Write};
use crate::support::{PATIENCE, eventually};

type Step = Box<dyn FnOnce(&mut Visit<'_>) -> Outcome + Send>;

/// Once dropped, a guest finishes its step, releases its holds and exits.
pub struct Guest {
    lock: Lock,
    steps: Sender<Step>,
    outcomes: Receiver<Outcome>,
    /// An outcome that was received but not yet asked for.
    peeked: Cell<Option<Outcome>>,
    id: Id,
    thread: JoinHandle<()>,
}

impl Guest {
    pub fn new(lock: &Lock) -> Self {
        let (steps, script) = channel::<Step>();
        let (report, outcomes) = channel();
        let visited = lock.clone();
        let (id, run) = identified(move || {
            let mut visit = Visit::new(&visited);
            for step in script {
                // The test need not stay to hear the outcome.
                let _ = report.send(step(&mut visit));
            }
        });
        Self {
            lock: lock.clone(),
            steps,
            outcomes,
            peeked: Cell::new(None),
            id,
            thread: thread::spawn(run),
        }
    }

    pub fn id(&self) -> OsThread {
        self.id.get()
    }

    /// Has the guest begin `step`, and does not wait for it.
    pub fn start(self, step: impl FnOnce(&mut Visit<'_>) -> Outcome + Send + 'static) -> Self {
        self.steps.send(Box::new(step)).unwrap();
        self
    }

    /// Has the guest take `step`, and returns the outcome.
    #[track_caller]
    pub fn run(&self, step: impl FnOnce(&mut Visit<'_>) -> Outcome + Send + 'static) -> Outcome {
        self.steps.send(Box::new(step)).unwrap();
        self.outcome()
    }

    /// Waits for the step to end.
    #[track_caller]
    pub fn outcome(&self) -> Outcome {
        match self.peeked.take() {
            Some(outcome) => outcome,
            None => self.outcomes.recv_timeout(PATIENCE).expect("the step ends"),
        }
    }

    /// Waits for the step to succeed.
    #[track_caller]
    pub fn enters(&self) {
        assert_eq!(self.outcome(), Ok(()));
    }

    pub fn is_done(&self) -> bool {
        let outcome = self.peeked.get().or_else(|| self.outcomes.try_recv().ok());
        self.peeked.set(outcome);
        outcome.is_some()
    }

    pub fn is_queued(&self) -> bool {
        self.lock.status().is_queued(self.id())
    }

    /// Waits for the step to queue or to end, and returns whether it queued.
    #[track_caller]
    pub fn settle(&self) -> bool {
        eventually(|| self.is_queued() || self.is_done());
        !self.is_done()
    }

    /// Waits for the step to queue.
    #[track_caller]
    pub fn queued(self) -> Self {
        assert!(self.settle(), "{:?} without queueing", self.outcome());
        self
    }

    /// Starts an upgrade, and waits for it to queue.
    #[track_caller]
    pub fn upgrading(self) -> Self {
        self.start(|guest| guest.upgrade(FOREVER)).queued()
    }

    /// Waits for the guest to release its holds and exit.
    pub fn leave(self) {
        drop(self.steps);
        self.thread.join().unwrap();
    }
}

impl Lock {
    /// Starts a guest that writes and then waits on the condition, and returns once it has given
    /// up the lock. The step succeeds if the guest is notified.
    #[track_caller]
    pub fn listener(&self, wait: Wait<'static>, token: Option<&Arc<CancelToken>>) -> Guest {
        let token = token.cloned();
        let guest = self.holder(Write).start(move |guest| {
            match guest.listen(token.as_ref().map_or(wait, |token| wait.cancel_on(token))) {
                WaitOutcome::Notified => Ok(()),
                WaitOutcome::TimedOut => Err(AcquireError::TimedOut),
                _ => Err(AcquireError::Cancelled),
            }
        });
        let is_listening = || self.condition().waiters().contains(&guest.id());
        eventually(|| (is_listening() && self.holds() == (0, 0)) || guest.is_done());
        guest
    }
}
