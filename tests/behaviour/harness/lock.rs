//! Any of the three read-write locks, or a mutex, which has only their write side.

use std::sync::Arc;

use aqs::{
    CancelToken, Condition, Mode, Mutex, Policy, RawReentrantRwLock, ReentrantLock,
    ReentrantRwLock, RwLock, Status, Wait,
};

use super::{FOREVER, Guest, NOW, Visit, Write, elsewhere};
use crate::support::{
    PATIENCE, POLICIES, Setup, each_policy, each_setup_of, eventually, watchdog_for,
};

pub enum Kind {
    DropIn(RwLock<()>),
    Reentrant(ReentrantRwLock<()>),
    Raw(RawReentrantRwLock),
    Mutex(Mutex<()>),
    ReentrantMutex(ReentrantLock<()>),
}

/// A shared handle to a lock and a condition on it.
#[derive(Clone)]
pub struct Lock(Arc<(Kind, Condition)>);

impl Lock {
    pub fn kind(&self) -> &Kind {
        &self.0.0
    }

    pub fn condition(&self) -> &Condition {
        &self.0.1
    }

    pub fn status(&self) -> Status {
        match self.kind() {
            Kind::DropIn(lock) => lock.status(),
            Kind::Reentrant(lock) => lock.status(),
            Kind::Raw(lock) => lock.status(),
            Kind::Mutex(lock) => lock.status(),
            Kind::ReentrantMutex(lock) => lock.status(),
        }
    }

    /// The read holds and write holds of all threads.
    pub fn holds(&self) -> (u32, u32) {
        let status = self.status();
        (status.read_holds(), status.write_holds())
    }

    /// The read holds and write holds of the calling thread.
    pub fn own_holds(&self) -> (u32, u32) {
        let status = self.status();
        (status.own_read_holds(), status.own_write_holds())
    }

    /// Whether a thread with no hold would get the lock without waiting.
    pub fn admits(&self, mode: Mode) -> bool {
        elsewhere(|| Visit::new(self).lock(mode, NOW).is_ok())
    }

    /// Takes a hold on the calling thread.
    #[track_caller]
    pub fn hold(&self, mode: Mode) -> Visit<'_> {
        let mut visit = Visit::new(self);
        visit.lock(mode, FOREVER).unwrap();
        visit
    }

    /// Starts a guest, and returns once it holds the lock.
    #[track_caller]
    pub fn holder(&self, mode: Mode) -> Guest {
        let guest = self.asker(mode);
        guest.enters();
        guest
    }

    /// Starts a guest that asks for the lock.
    pub fn asker(&self, mode: Mode) -> Guest {
        self.timed_asker(mode, FOREVER)
    }

    pub fn timed_asker(&self, mode: Mode, wait: Wait<'static>) -> Guest {
        Guest::new(self).start(move |guest| guest.lock(mode, wait))
    }

    /// Starts a guest, and returns once it is queued.
    #[track_caller]
    pub fn waiter(&self, mode: Mode) -> Guest {
        self.asker(mode).queued()
    }

    /// As [`waiter`](Self::waiter), for a guest that gives up when `token` is cancelled.
    #[track_caller]
    pub fn cancellable_waiter(&self, mode: Mode, token: &Arc<CancelToken>) -> Guest {
        let token = Arc::clone(token);
        (Guest::new(self).start(move |guest| guest.lock(mode, FOREVER.cancel_on(&token)))).queued()
    }

    /// Waits for every guest to leave. All must have been dropped.
    #[track_caller]
    pub fn await_departures(&self) {
        eventually(|| Arc::strong_count(&self.0) == 1);
    }

    fn assert_ends_idle(&self) {
        self.await_departures();
        assert_eq!((self.holds(), self.own_holds()), ((0, 0), (0, 0)));
        assert_eq!(self.status().waiters(), []);
        assert_eq!(self.condition().waiters(), []);
        assert!(self.admits(Write));
    }
}

/// A scenario. The lock must be idle once it has returned and its guests have left.
pub trait Scenario: Fn(&Lock) + Copy + Send + 'static {}

impl<F: Fn(&Lock) + Copy + Send + 'static> Scenario for F {}

/// Runs `test` on each lock under each setup.
pub fn each_lock(test: impl Scenario) {
    each_lock_of(&POLICIES, test);
}

pub fn each_lock_of(policies: &[Policy], test: impl Scenario) {
    each_setup_of(policies, move |setup| {
        run("RwLock", setup, Kind::DropIn(setup.rwlock(())), test);
        run_reentrant(setup, test);
    });
}

pub fn each_reentrant_lock(test: impl Scenario) {
    each_setup_of(&POLICIES, move |setup| run_reentrant(setup, test));
}

/// Runs `test`, which never reads, on each mutex under each policy.
pub fn each_mutex(test: impl Scenario) {
    each_policy(move |policy| {
        let (plain, reentrant) = (
            Mutex::with_policy((), policy),
            ReentrantLock::with_policy((), policy),
        );
        let setup = Setup::cold(policy);
        run("Mutex", setup, Kind::Mutex(plain), test);
        run(
            "ReentrantLock",
            setup,
            Kind::ReentrantMutex(reentrant),
            test,
        );
    });
}

pub fn each_lock_and_mutex(test: impl Scenario) {
    each_lock(test);
    each_mutex(test);
}

fn run_reentrant(setup: Setup, test: impl Scenario) {
    run(
        "ReentrantRwLock",
        setup,
        Kind::Reentrant(setup.reentrant(())),
        test,
    );
    run("RawReentrantRwLock", setup, Kind::Raw(setup.raw()), test);
}

fn run(name: &str, setup: Setup, kind: Kind, test: impl Scenario) {
    watchdog_for(&format!("{name}, {setup:?}"), PATIENCE * 3 / 2, move || {
        let lock = Lock(Arc::new((kind, Condition::new())));
        test(&lock);
        lock.assert_ends_idle();
    });
}
