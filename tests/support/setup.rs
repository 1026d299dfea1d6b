//! The matrix of policies.

use aqs::{Policy, RawReentrantRwLock, ReentrantRwLock, RwLock, Wait};

use super::{PATIENCE, watchdog_for};

pub const POLICIES: [Policy; 5] = [
    Policy::NonFair,
    Policy::Fair,
    Policy::WriterPreferred,
    Policy::ReaderPreferred,
    Policy::ShardedReads,
];

/// More reads than a new lock with `ShardedReads` takes to turn its sharding on.
const WARMING_READS: usize = 300;

/// A policy and, for `ShardedReads`, whether the lock starts out sharded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Setup {
    pub policy: Policy,
    pub is_sharded: bool,
}

impl Setup {
    pub const SHARDED: Self = Self {
        policy: Policy::ShardedReads,
        is_sharded: true,
    };

    pub const fn cold(policy: Policy) -> Self {
        Self {
            policy,
            is_sharded: false,
        }
    }

    /// Each policy cold, and then `ShardedReads` sharded.
    pub fn all() -> impl Iterator<Item = Self> {
        POLICIES.map(Self::cold).into_iter().chain([Self::SHARDED])
    }

    /// If the setup is sharded, shards a lock that `read_once` locks and unlocks.
    pub fn warm_up(self, read_once: impl Fn()) {
        if self.is_sharded {
            (0..WARMING_READS).for_each(|_| read_once());
        }
    }

    pub fn rwlock<T>(self, value: T) -> RwLock<T> {
        let lock = RwLock::with_policy(value, self.policy);
        self.warm_up(|| drop(lock.read()));
        lock
    }

    pub fn reentrant<T>(self, value: T) -> ReentrantRwLock<T> {
        let lock = ReentrantRwLock::with_policy(value, self.policy);
        self.warm_up(|| drop(lock.read()));
        lock
    }

    pub fn raw(self) -> RawReentrantRwLock {
        let lock = RawReentrantRwLock::with_policy(self.policy);
        self.warm_up(|| {
            lock.lock_read(Wait::forever()).unwrap();
            lock.unlock_read().unwrap();
        });
        lock
    }

    #[cfg(feature = "lock_api")]
    pub fn nonpoison<T>(self, value: T) -> aqs::nonpoison::RwLock<T> {
        let lock = aqs::nonpoison::with_policy(value, self.policy);
        self.warm_up(|| drop(lock.read()));
        lock
    }
}

/// Runs `test` for every setup, under a watchdog, on a new thread that is named for the setup.
pub fn each_setup(test: impl Fn(Setup) + Clone + Send + 'static) {
    each_setup_of(&POLICIES, test);
}

/// As [`each_setup`], for the setups that have one of `policies`.
pub fn each_setup_of(policies: &[Policy], test: impl Fn(Setup) + Clone + Send + 'static) {
    for setup in Setup::all().filter(|setup| policies.contains(&setup.policy)) {
        let test = test.clone();
        watchdog_for(&format!("{setup:?}"), 2 * PATIENCE, move || test(setup));
    }
}

/// As [`each_setup`], without the sharded one.
pub fn each_policy(test: impl Fn(Policy) + Clone + Send + 'static) {
    each_setup(move |setup| {
        if !setup.is_sharded {
            test(setup.policy);
        }
    });
}
