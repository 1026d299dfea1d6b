//! Every primitive under every policy, with 2 to 256 threads that mix all of its operations.
//!
//! A *sweep* runs one short phase for each subject, mix and number of threads. There is one sweep
//! by default; `AQS_SOAK_SECONDS` repeats it until that time has passed.

mod ledger;
mod locks;
mod moves;
mod permits;
mod phase;
mod player;
#[path = "../support/mod.rs"]
mod support;

use std::cell::RefCell;
use std::env;
use std::sync::Arc;
use std::time::{Duration, Instant};

use aqs::{Mutex, Policy, ReentrantLock, ReentrantRwLock, RwLock};

use ledger::Ledger;
use locks::{Lock, RawLock};
use moves::LockSubject;
use permits::SemaphoreSubject;
use phase::Subject;
use player::{Mix, Tally};
use support::{POLICIES, forbid_deadlocks};

const THREADS: [usize; 6] = [2, 3, 4, 8, 32, 256];

fn locks<L: Lock>() -> [Arc<dyn Subject>; 5] {
    POLICIES.map(|policy| Arc::new(LockSubject::<L>::new(policy)) as _)
}

/// For the mutexes, on which the other policies act as the first, and for variants of a lock.
fn fair_and_not<L: Lock>() -> [Arc<dyn Subject>; 2] {
    [Policy::NonFair, Policy::Fair].map(|policy| Arc::new(LockSubject::<L>::new(policy)) as _)
}

fn subjects() -> Vec<Arc<dyn Subject>> {
    let mut subjects = Vec::new();
    subjects.extend(locks::<RwLock<Ledger>>());
    subjects.extend(locks::<ReentrantRwLock<Ledger>>());
    subjects.extend(locks::<RawLock>());
    subjects.extend(fair_and_not::<Mutex<Ledger>>());
    subjects.extend(fair_and_not::<ReentrantLock<RefCell<Ledger>>>());
    #[cfg(feature = "lock_api")]
    {
        subjects.extend(locks::<aqs::nonpoison::RwLock<Ledger>>());
        subjects.extend(fair_and_not::<aqs::nonpoison::RecursiveRwLock<Ledger>>());
        subjects.extend(fair_and_not::<locks::Monitor>());
    }
    for make in [aqs::Semaphore::new, aqs::Semaphore::new_fair] {
        subjects.push(Arc::new(SemaphoreSubject::new(make)));
    }
    subjects
}

#[test]
fn threads_exclude_each_other_make_progress_and_leave_everything_idle() {
    let length = env::var("AQS_SOAK_SECONDS").map_or(Duration::ZERO, |seconds| {
        Duration::from_secs(seconds.parse().expect("AQS_SOAK_SECONDS is a whole number"))
    });
    let start = Instant::now();
    let subjects = subjects();
    let mut tally = Tally::default();
    for sweep in 1.. {
        for subject in &subjects {
            for mix in Mix::ALL {
                for threads in THREADS {
                    forbid_deadlocks(fastrand::u8(..4) == 0);
                    tally += phase::run(subject, mix, threads);
                }
            }
        }
        println!("sweep {sweep}, {:.0?}: {tally:?}", start.elapsed());
        if start.elapsed() >= length {
            break;
        }
    }
    assert!(tally.writes > 0 && tally.reads > 0, "{tally:?}");
}
