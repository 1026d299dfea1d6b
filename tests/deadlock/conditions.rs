//! A thread that takes its lock back after a condition can be in a cycle, and is never its victim.

use std::thread;
use std::time::Duration;

use aqs::{AcquireError, Condition, Condvar, Mutex, Policy, ReentrantRwLock, RwLock, Wait};
use aqs::{deadlock, nonpoison};

use crate::harness::*;
use crate::support::eventually;

const DELAY: Duration = Duration::from_millis(20);

/// `wait` locks, calls its argument and waits on a condition. `notify` locks, notifies, and calls its
/// argument. That happens once before the waiter's delay has run out, and once after.
fn check(lock: &str, wait: impl Fn(&dyn Fn()) + Copy + Send + 'static, notify: impl Fn(&dyn Fn())) {
    let scene = Scene::new(DELAY);
    for pause in [Duration::ZERO, 3 * DELAY] {
        let (outer, has_locked) = leak((Mutex::new(()), aqs::CountDownLatch::new(1)));
        let waiter = Actor::spawn("waiter", move || {
            let _outer = outer.lock();
            wait(&|| has_locked.count_down());
        });
        has_locked.wait();
        thread::sleep(pause);
        assert!(!is_listed(waiter.id()));
        notify(&|| {
            assert_eq!(
                outer.lock_with(FOREVER).err(),
                Some(AcquireError::WouldDeadlock)
            )
        });
        waiter.join();

        let report = scene.only_report();
        let line = format!("'waiter' waits to {lock} again after a condition at ");
        assert!(
            report.threads()[1].to_string().starts_with(&line),
            "{report}"
        );
    }
}

fn then<G>(guard: G, locked: &dyn Fn()) -> G {
    locked();
    guard
}

#[test]
fn a_condvars_waiter_is_found() {
    for policy in [Policy::NonFair, Policy::Fair] {
        let (mutex, condvar) = leak((Mutex::with_policy(0_u8, policy), Condvar::new()));
        check(
            "lock Mutex<u8>",
            |locked| drop(condvar.wait(then(mutex.lock().unwrap(), locked))),
            |notified| {
                let _guard = mutex.lock();
                condvar.notify_one();
                notified();
            },
        );
    }
}

#[test]
fn a_conditions_waiter_is_found_even_if_it_had_a_timeout() {
    let (lock, condition) = leak((RwLock::new(()), Condition::new()));
    let an_hour = Wait::timeout(Duration::from_secs(3600));
    check(
        "write RwLock<()>",
        move |locked| drop(condition.wait_with(then(lock.write().unwrap(), locked), an_hour)),
        |notified| {
            let _guard = lock.write();
            condition.notify_all();
            notified();
        },
    );
}

#[test]
fn a_waiter_that_a_reader_keeps_out_is_found() {
    let (lock, condition) = leak((ReentrantRwLock::new(()), Condition::new()));
    check(
        "write ReentrantRwLock<()>",
        |locked| drop(condition.wait(then(lock.write(), locked))),
        |notified| {
            let _guard = lock.read();
            condition.notify_one();
            notified();
        },
    );
}

#[test]
fn a_nonpoison_waiter_is_found() {
    let (mutex, condvar) = leak((nonpoison::Mutex::new(()), nonpoison::Condvar::new()));
    check(
        "lock Mutex",
        |locked| condvar.wait(&mut then(mutex.lock(), locked)),
        |notified| {
            let _guard = mutex.lock();
            condvar.notify_one();
            notified();
        },
    );
}

#[test]
fn the_other_call_fails_even_if_the_waiter_closes_the_cycle() {
    let scene = Scene::new(DELAY);
    let (outer, inner, condition) = leak((Mutex::new(()), Mutex::new(()), Condition::new()));
    let waiter = Actor::spawn("waiter", || {
        drop((outer.lock(), condition.wait(inner.lock().unwrap())))
    });
    eventually(|| !condition.waiters().is_empty());
    let other = Actor::blocked("other", || {
        let _inner = inner.lock();
        outer.lock_with(FOREVER).err()
    });
    // A wait for a notification is in no deadlock.
    thread::sleep(3 * DELAY);
    assert_eq!(
        (deadlock::blocked_threads().len(), scene.reports().len()),
        (1, 0)
    );

    condition.notify_one();
    assert_eq!(other.join(), Some(AcquireError::WouldDeadlock));
    waiter.join();
    assert_eq!(scene.only_report().threads()[1].location().file(), file!());
}
