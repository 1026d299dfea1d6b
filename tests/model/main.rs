//! Random calls from real threads, compared step by step with a sequential model of the contract.
//!
//! Each step gives one thread one call, waits until every thread has returned or queued as the
//! model says, and compares the replies, `status()` and the condition's waiters.
//!
//! A case is a seed, which also picks the lock and the policy. `AQS_CASES` sets how many run, and
//! `AQS_SEED` replays one, or with `AQS_CASES` names the first. A replay makes the same calls until
//! a deliberate race goes the other way, so a failure also prints its steps.

mod actor;
mod case;
mod choice;
mod locks;
mod mutexes;
mod op;
mod spec;
mod stage;
#[path = "../support/mod.rs"]
mod support;

use std::cell::Cell;
use std::env;
use std::panic::{catch_unwind, resume_unwind};

use aqs::{Mutex, RawReentrantRwLock, ReentrantLock, ReentrantRwLock, RwLock};

use stage::Expired;
use support::{PATIENCE, POLICIES, forbid_deadlocks, watchdog_for};

const CASES: u64 = 800;

fn setting(name: &str) -> Option<u64> {
    let text = env::var(name).ok()?;
    Some((text.parse()).unwrap_or_else(|_| panic!("{name} must be a whole number")))
}

#[test]
fn every_lock_behaves_as_the_model_under_every_policy() {
    let replayed = setting("AQS_SEED");
    let cases = setting("AQS_CASES").unwrap_or(replayed.map_or(CASES, |_| 1));
    let first = replayed.unwrap_or_else(|| fastrand::u32(..).into());
    let mut cut_short = 0;
    for seed in first..first + cases {
        let run = match seed % 8 {
            0 | 1 => case::run::<RwLock<u64>>,
            2 | 3 => case::run::<ReentrantRwLock<u64>>,
            4 | 5 => case::run::<RawReentrantRwLock>,
            6 => case::run::<Mutex<u64>>,
            _ => case::run::<ReentrantLock<Cell<u64>>>,
        };
        let policy = POLICIES[(seed % POLICIES.len() as u64) as usize];
        forbid_deadlocks(seed % 3 == 0);
        let name = format!("AQS_SEED={seed}");
        match watchdog_for(&name, 3 * PATIENCE, move || {
            catch_unwind(|| run(policy, seed))
        }) {
            Ok(()) => {}
            Err(payload) if payload.is::<Expired>() => cut_short += 1,
            Err(panic) => resume_unwind(panic),
        }
    }
    // A lock that let readers pass running writers would cut most of its cases short.
    assert!(
        cut_short <= cases / 50,
        "calls expired in {cut_short} cases"
    );
}
