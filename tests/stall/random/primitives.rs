//! The calls that players make on each primitive.

use aqs::rules::{Attempt, Released, Rules, State, Verdict};
use aqs::{
    AcquireError, Condition, CountDownLatch, NotHeld, OsThread, ReentrantRwLock, RwLock,
    RwLockWriteGuard, Semaphore, Status, Synchronizer, Wait,
};

use super::Primitive;
use super::player::{Player, Series, Step};
use crate::harness::{A_MOMENT, UNORDERED};
use crate::support::Setup;

pub fn lock_holds_that_may_be(status: &Status, thread: OsThread) -> u32 {
    match status.owner() {
        Some(owner) if owner != thread => 0,
        _ => status.read_holds() + status.write_holds(),
    }
}

pub fn notify(condition: &Condition) {
    match fastrand::u8(..3) {
        0 => condition.notify_one(),
        1 => condition.notify_all(),
        _ => drop(condition.waiters()),
    }
}

/// Plain writes, and nothing else.
pub struct Writers(pub RwLock<()>);

impl Primitive for Writers {
    fn play(&self, player: &Player) {
        player.visit(|_| Ok(self.0.write()));
    }

    fn prod(&self) {
        drop(self.0.try_write());
    }

    fn holds_that_may_be(&self, thread: OsThread) -> u32 {
        lock_holds_that_may_be(&self.0.status(), thread)
    }

    fn keeps_order(&self) -> bool {
        false
    }
}

/// A lock and a condition on it.
pub struct Monitor<L> {
    lock: L,
    condition: Condition,
    setup: Setup,
}

impl<L> Monitor<L> {
    pub fn new(setup: Setup, lock: L) -> Self {
        let condition = Condition::new();
        Self {
            lock,
            condition,
            setup,
        }
    }
}

impl Primitive for Monitor<RwLock<()>> {
    fn play(&self, player: &Player) {
        let (lock, condition) = (&self.lock, &self.condition);
        let read = |wait| lock.read_with(wait).map(Result::unwrap);
        let write = |wait| lock.write_with(wait).map(Result::unwrap);
        match fastrand::u8(..12) {
            0..3 => player.visit(read),
            3..5 => player.visit(write),
            5 => player.visit_and(read, Step::Upgrading, |it, wait| lock.upgrade(it, wait)),
            6 => player.visit_and(write, Step::Leaving, |it, _| {
                RwLockWriteGuard::downgrade(it)
            }),
            7 => player.visit_and(write, Step::Asking, |it, wait| {
                condition.wait_with(it, wait)
            }),
            8 => player.visit_and(write, Step::Leaving, |_guard, _| notify(condition)),
            9 => notify(condition),
            10 => drop(lock.status()),
            _ => {
                player.begin(Step::Asking);
                self.setup.warm_up(|| drop(lock.try_read()));
                player.hold(lock.try_write().ok());
            }
        }
    }

    fn prod(&self) {
        self.condition.notify_all();
        drop(self.lock.write_with(A_MOMENT));
        drop(self.lock.read_with(A_MOMENT));
        assert!(self.lock.status().write_holds() <= 1);
    }

    fn holds_that_may_be(&self, thread: OsThread) -> u32 {
        lock_holds_that_may_be(&self.lock.status(), thread)
    }

    fn keeps_order(&self) -> bool {
        !UNORDERED.contains(&self.setup.policy)
    }
}

impl Primitive for Monitor<ReentrantRwLock<()>> {
    fn play(&self, player: &Player) {
        let (lock, condition) = (&self.lock, &self.condition);
        let (read, write) = (|wait| lock.read_with(wait), |wait| lock.write_with(wait));
        match fastrand::u8(..8) {
            0 | 1 => player.visit(read),
            2 => player.visit(write),
            3 => player.visit_and(read, Step::Holding, |it, _| (it, lock.read())),
            4 => player.visit_and(write, Step::Holding, |it, _| {
                (it, lock.write(), lock.read())
            }),
            5 => player.visit_and(read, Step::Upgrading, |it, wait| (it, write(wait))),
            6 => player.visit_and(write, Step::Asking, |it, wait| {
                condition.wait_with(it, wait)
            }),
            _ => notify(condition),
        }
    }

    fn prod(&self) {
        self.condition.notify_all();
        drop(self.lock.try_read());
        drop(self.lock.write_with(A_MOMENT));
    }

    fn holds_that_may_be(&self, thread: OsThread) -> u32 {
        lock_holds_that_may_be(&self.lock.status(), thread)
    }

    fn keeps_order(&self) -> bool {
        !UNORDERED.contains(&self.setup.policy)
    }
}

#[cfg(feature = "lock_api")]
impl Primitive for aqs::nonpoison::RwLock<()> {
    fn play(&self, player: &Player) {
        use aqs::nonpoison::{RwLockUpgradableReadGuard as Upgradable, RwLockWriteGuard as Write};

        let brief = std::time::Duration::from_micros(fastrand::u64(..100));
        let (upgradable, write) = (|_| Ok(self.upgradable_read()), |_| Ok(self.write()));
        match fastrand::u8(..8) {
            0 => player.visit(|_| Ok(self.read())),
            1 => player.visit(write),
            2 => player.visit(upgradable),
            3 => player.visit(|_| Ok(self.try_upgradable_read_for(brief))),
            4 => player.visit_and(upgradable, Step::Upgrading, |it, _| Upgradable::upgrade(it)),
            5 => player.visit_and(upgradable, Step::Upgrading, |it, _| {
                Upgradable::try_upgrade_for(it, brief)
            }),
            6 => player.visit_and(upgradable, Step::Leaving, |it, _| Upgradable::downgrade(it)),
            _ => player.visit_and(write, Step::Leaving, |it, _| {
                Write::downgrade_to_upgradable(it)
            }),
        }
    }

    fn prod(&self) {
        let moment = std::time::Duration::from_micros(30);
        drop(self.try_upgradable_read_for(moment));
        drop(self.try_write_for(moment));
    }

    fn holds_that_may_be(&self, thread: OsThread) -> u32 {
        lock_holds_that_may_be(&aqs::nonpoison::status(self), thread)
    }

    fn keeps_order(&self) -> bool {
        !UNORDERED.contains(&aqs::nonpoison::status(self).policy())
    }
}

pub const PERMITS: u32 = 3;

impl Primitive for Semaphore {
    fn play(&self, player: &Player) {
        match fastrand::u32(..=PERMITS) {
            0 => drop(self.waiters()),
            permits => player.visit(|wait| self.acquire_with(permits, wait)),
        }
    }

    fn prod(&self) {
        drop(self.acquire_with(1, A_MOMENT));
        drop(self.waiters());
    }

    fn holds_that_may_be(&self, _: OsThread) -> u32 {
        PERMITS - self.available_permits()
    }

    fn keeps_order(&self) -> bool {
        self.is_fair()
    }
}

impl Primitive for Series<CountDownLatch> {
    fn play(&self, player: &Player) {
        match fastrand::u8(..6) {
            0 | 1 => self.use_up(CountDownLatch::count_down),
            2 => drop(self.current().waiters()),
            _ => drop(player.ask(|wait| self.current().wait_with(wait))),
        }
    }

    fn prod(&self) {
        let _ = self.current().wait_with(A_MOMENT);
        self.use_up(CountDownLatch::count_down);
    }

    fn holds_that_may_be(&self, _: OsThread) -> u32 {
        0
    }

    fn keeps_order(&self) -> bool {
        false
    }
}

/// The rules of a user's mutex, by when they make an arrival wait for the queue.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OwnMutex {
    Barging,
    YieldingToTheOverdue,
    Fair,
}

impl Rules for OwnMutex {
    fn try_acquire_exclusive(&self, attempt: &Attempt<'_>, _: u32) -> Verdict {
        let must_yield = match self {
            Self::Barging => false,
            Self::YieldingToTheOverdue => attempt.first_is_overdue(),
            Self::Fair => attempt.has_predecessors(),
        };
        if !must_yield && attempt.state().compare_and_set(0, 1) {
            Verdict::Granted
        } else {
            Verdict::Blocked
        }
    }

    fn try_release_exclusive(&self, state: &State, _: u32) -> Result<Released, NotHeld> {
        let was_held = state.compare_and_set(1, 0);
        was_held.then_some(Released::Available).ok_or(NotHeld)
    }
}

struct OwnGuard<'a>(&'a Synchronizer<OwnMutex>);

impl<'a> OwnGuard<'a> {
    fn new(mutex: &'a Synchronizer<OwnMutex>, wait: Wait<'_>) -> Result<Self, AcquireError> {
        mutex.acquire_exclusive(1, wait).map(|()| Self(mutex))
    }
}

impl Drop for OwnGuard<'_> {
    fn drop(&mut self) {
        self.0.release_exclusive(1).unwrap();
    }
}

impl Primitive for Synchronizer<OwnMutex> {
    fn play(&self, player: &Player) {
        match fastrand::u8(..6) {
            0 => drop(self.waiters()),
            _ => player.visit(|wait| OwnGuard::new(self, wait)),
        }
    }

    fn prod(&self) {
        drop(OwnGuard::new(self, A_MOMENT));
        drop(self.waiters());
    }

    fn holds_that_may_be(&self, _: OsThread) -> u32 {
        self.state()
    }

    fn keeps_order(&self) -> bool {
        *self.rules() == OwnMutex::Fair
    }
}
