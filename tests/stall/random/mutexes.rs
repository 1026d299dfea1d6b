//! The calls that players make on each mutex, and on the lock whose reads pass writers.

use std::time::Duration;

use aqs::{Condition, Condvar, Mutex, OsThread, Policy, ReentrantLock, Status};

use super::Primitive;
use super::player::{Player, Step};
use super::primitives::{lock_holds_that_may_be, notify};
use super::scene::Scenes;
use crate::harness::A_MOMENT;

pub fn add_scenes(scenes: &mut Scenes, policy: Policy) {
    let mutex = (Mutex::with_policy((), policy), Condvar::new());
    scenes.add(format!("Mutex, {policy:?}"), mutex);
    let reentrant = (ReentrantLock::with_policy((), policy), Condition::new());
    scenes.add(format!("ReentrantLock, {policy:?}"), reentrant);
    #[cfg(feature = "lock_api")]
    nonpoison::add_scenes(scenes, policy);
}

fn briefly() -> Duration {
    Duration::from_micros(fastrand::u64(..100))
}

/// A [`Primitive`] whose status tells the rest.
trait Lock: Send + Sync + 'static {
    fn play(&self, player: &Player);

    fn prod(&self);

    fn status(&self) -> Status;
}

impl<L: Send + Sync + 'static, C: Send + Sync + 'static> Primitive for (L, C)
where
    Self: Lock,
{
    fn play(&self, player: &Player) {
        Lock::play(self, player);
    }

    fn prod(&self) {
        Lock::prod(self);
    }

    fn holds_that_may_be(&self, thread: OsThread) -> u32 {
        lock_holds_that_may_be(&self.status(), thread)
    }

    fn keeps_order(&self) -> bool {
        self.status().policy() == Policy::Fair
    }
}

impl Lock for (Mutex<()>, Condvar) {
    fn play(&self, player: &Player) {
        let (mutex, condvar) = self;
        let lock = |wait| mutex.lock_with(wait).map(Result::unwrap);
        match fastrand::u8(..8) {
            0..3 => player.visit(lock),
            3 => player.visit_and(lock, Step::Asking, |it, _| condvar.wait(it)),
            4 => player.visit_and(lock, Step::Asking, |it, _| {
                condvar.wait_timeout(it, briefly())
            }),
            5 => player.visit_and(lock, Step::Leaving, |_guard, _| condvar.notify_one()),
            6 => condvar.notify_all(),
            _ => drop(mutex.status()),
        }
    }

    fn prod(&self) {
        self.1.notify_all();
        drop(self.0.lock_with(A_MOMENT));
    }

    fn status(&self) -> Status {
        self.0.status()
    }
}

impl Lock for (ReentrantLock<()>, Condition) {
    fn play(&self, player: &Player) {
        let (mutex, condition) = self;
        let lock = |wait| mutex.lock_with(wait);
        match fastrand::u8(..6) {
            0 | 1 => player.visit(lock),
            2 => {
                player.begin(Step::Asking);
                player.hold(mutex.try_lock());
            }
            3 => player.visit_and(lock, Step::Holding, |it, _| (it, mutex.lock())),
            4 => player.visit_and(lock, Step::Asking, |it, wait| {
                (it, condition.wait_with(mutex.lock(), wait))
            }),
            _ => notify(condition),
        }
    }

    fn prod(&self) {
        self.1.notify_all();
        drop(self.0.lock_with(A_MOMENT));
    }

    fn status(&self) -> Status {
        self.0.status()
    }
}

#[cfg(feature = "lock_api")]
mod nonpoison {
    use aqs::nonpoison::{
        Condvar, Mutex, MutexGuard, RawMutex, RawRwLockRecursive, RecursiveRwLock,
    };

    use super::{Lock, Player, Policy, Scenes, Status, Step, briefly};

    pub fn add_scenes(scenes: &mut Scenes, policy: Policy) {
        let mutex = Mutex::from_raw(RawMutex::with_policy(policy), ());
        scenes.add(
            format!("nonpoison::Mutex, {policy:?}"),
            (mutex, Condvar::new()),
        );
        let recursive = RecursiveRwLock::from_raw(RawRwLockRecursive::with_policy(policy), ());
        scenes.add(format!("RecursiveRwLock, {policy:?}"), (recursive, ()));
    }

    impl Lock for (Mutex<()>, Condvar) {
        fn play(&self, player: &Player) {
            let (mutex, condvar) = self;
            let lock = |_| Ok(mutex.lock());
            match fastrand::u8(..6) {
                0 => player.visit(lock),
                1 => player.visit(|_| Ok(mutex.try_lock_for(briefly()))),
                2 => player.visit_and(lock, Step::Leaving, |it, _| MutexGuard::unlock_fair(it)),
                3 | 4 => player.visit_and(lock, Step::Asking, |mut it, _| {
                    condvar.wait_for(&mut it, briefly());
                    it
                }),
                _ => _ = condvar.notify_one(),
            }
        }

        fn prod(&self) {
            self.1.notify_all();
            drop(self.0.try_lock_for(briefly()));
        }

        fn status(&self) -> Status {
            // SAFETY: The raw mutex is only inspected.
            unsafe { self.0.raw() }.status()
        }
    }

    impl Lock for (RecursiveRwLock<()>, ()) {
        fn play(&self, player: &Player) {
            match fastrand::u8(..3) {
                0 => player.visit(|_| Ok(self.0.read())),
                1 => player.visit(|_| Ok(self.0.try_read_for(briefly()))),
                _ => player.visit(|_| Ok(self.0.write())),
            }
        }

        fn prod(&self) {
            drop(self.0.try_write_for(briefly()));
        }

        fn status(&self) -> Status {
            // SAFETY: The raw lock is only inspected.
            unsafe { self.0.raw() }.status()
        }
    }
}
