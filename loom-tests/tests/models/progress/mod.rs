//! A thread that stops in the middle of a call, and has no hold, holds up nobody.

mod leavers;
mod listeners;
mod listings;
mod releases;
mod synchronizers;
mod upgrades;
mod waiters;

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use aqs_model::harness::scope;
use aqs_model::{CountDownLatch, Policy, Wait};

use crate::stall::{AFTER_EXPIRY, Finding, findings, settle};
use crate::support::{Lock, lock, read, write};

pub const TIMEOUT: Duration = Duration::from_millis(5);
const TIMED: Wait<'static> = Wait::timeout(TIMEOUT);

const READ: fn(&Lock) = |lock| _ = read(lock);
const WRITE: fn(&Lock) = |lock| _ = write(lock);

pub fn is_held(lock: &Lock) -> bool {
    let status = lock.status();
    status.read_holds() + status.write_holds() > 0
}

/// A plain CLH lock: each thread waits for the one that came before it.
#[test]
fn the_check_fails_on_a_queue_that_waits_for_its_neighbour() {
    let findings = findings(|trial| {
        let (lock, tail) = (lock(Policy::NonFair), AtomicUsize::new(0));
        let nodes = [0, 1, 1].map(CountDownLatch::new);
        let pass_through = || {
            let predecessor = tail.fetch_add(1, Relaxed);
            nodes[predecessor].wait();
            write(&lock);
            nodes[predecessor + 1].count_down();
        };
        scope(|scope| {
            scope.spawn(|| trial.stoppable(pass_through));
            settle();
            trial.other(scope, pass_through);
            trial.judge(AFTER_EXPIRY, || is_held(&lock))
        })
    });
    assert!(findings.contains(&Finding::HeldUp));
}
