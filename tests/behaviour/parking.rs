//! A blocked thread sleeps: it uses no CPU and does not poll.

use std::path::Path;
use std::sync::mpsc::channel;
use std::time::Duration;
use std::{fs, thread};

use aqs::{CancelToken, Condition, CountDownLatch, Semaphore, Wait};

use crate::harness::*;
use crate::support::{Setup, eventually, watchdog};

/// The kernel's counts of a thread's context switches, if it is asleep.
fn switches_if_asleep(task: &Path) -> Option<String> {
    let status = fs::read_to_string(task.join("status")).unwrap();
    let counts: String = (status.lines().filter(|line| line.contains("ctxt_switches"))).collect();
    assert!(!counts.is_empty());
    status.contains("State:\tS").then_some(counts)
}

/// Checks that `block` goes a quarter of a second without running. Then `unblock` must end it.
fn assert_sleeps(block: impl FnOnce() + Send, unblock: impl FnOnce()) {
    let (report, task) = channel();
    thread::scope(|scope| {
        scope.spawn(move || {
            report
                .send(fs::canonicalize("/proc/thread-self").unwrap())
                .unwrap();
            block();
        });
        let task = task.recv().unwrap();
        eventually(|| {
            let Some(before) = switches_if_asleep(&task) else {
                return false;
            };
            thread::sleep(Duration::from_millis(250));
            switches_if_asleep(&task) == Some(before)
        });
        unblock();
    });
}

/// Runs `test` for every setup and every kind of wait, all at once so as to share the silence.
fn each_wait(test: fn(Setup, Wait<'_>)) {
    watchdog(move || {
        let (token, hour) = (CancelToken::new(), Wait::timeout(Duration::from_secs(3600)));
        let waits = [FOREVER, hour, FOREVER.cancel_on(&token)];
        let cases: Vec<_> = Setup::all()
            .flat_map(|setup| waits.map(|wait| (setup, wait)))
            .collect();
        in_parallel(cases.len(), |index| test(cases[index].0, cases[index].1));
    });
}

#[test]
fn a_reader_sleeps_behind_a_writer() {
    each_wait(|setup, wait| {
        let lock = setup.rwlock(());
        let guard = lock.write();
        assert_sleeps(|| assert!(lock.read_with(wait).is_ok()), || drop(guard));
    });
}

#[test]
fn a_writer_sleeps_behind_a_reader() {
    each_wait(|setup, wait| {
        let lock = setup.rwlock(());
        let guard = lock.read();
        assert_sleeps(|| assert!(lock.write_with(wait).is_ok()), || drop(guard));
    });
}

#[test]
fn an_upgrade_sleeps_behind_another_reader() {
    each_wait(|setup, wait| {
        let lock = setup.rwlock(());
        let guard = lock.read();
        let upgrade = || assert!(lock.upgrade(lock.read().unwrap(), wait).is_ok());
        assert_sleeps(upgrade, || drop(guard));
    });
}

#[test]
fn a_conditions_waiter_sleeps() {
    each_wait(|setup, wait| {
        let (lock, condition) = (setup.rwlock(()), Condition::new());
        let listen = || assert!(condition.wait_with(lock.write().unwrap(), wait).is_ok());
        assert_sleeps(listen, || condition.notify_one());
    });
}

#[test]
fn the_waiters_of_a_semaphore_and_a_latch_sleep() {
    watchdog(|| {
        let (semaphore, latch) = (Semaphore::new(1), CountDownLatch::new(1));
        assert_sleeps(
            || drop(semaphore.acquire_many(2)),
            || semaphore.add_permits(1),
        );
        assert_sleeps(|| latch.wait(), || latch.count_down());
    });
}
