//! `ReentrantLock`: its holds, and its waits on a condition.

use std::cell::{Cell, RefCell};
use std::thread;

use aqs::AcquireError::TooManyHolds;
use aqs::{Condition, MAX_HOLDS, Policy, ReentrantLock, WaitRefusal};

use crate::harness::*;
use crate::support::{each_policy, eventually, panic_of, watchdog};

#[test]
fn the_owner_passes_the_queue_and_keeps_the_lock_until_its_last_guard_goes() {
    each_policy(|policy| {
        let lock = ReentrantLock::with_policy(Cell::new(0), policy);
        let first = lock.lock();
        thread::scope(|scope| {
            scope.spawn(|| assert_eq!(lock.lock().get(), 1));
            eventually(|| lock.status().queued_writers() == 1);
            let rest = [
                lock.lock(),
                lock.try_lock().unwrap(),
                lock.lock_with(NOW).unwrap(),
            ];
            assert_eq!(lock.status().own_write_holds(), 4);
            drop(first);
            let status = elsewhere(|| lock.status());
            assert_eq!((status.write_holds(), status.own_write_holds()), (3, 0));
            rest[2].set(1);
            drop(rest);
        });
    });
}

#[test]
fn an_untimed_try_ignores_a_fair_queue() {
    watchdog(|| {
        let lock = ReentrantLock::with_policy(Cell::new(0), Policy::Fair);
        let passes = |round| {
            let guard = lock.lock();
            thread::scope(|scope| {
                scope.spawn(|| lock.lock().set(round));
                eventually(|| lock.status().queued_writers() == 1);
                drop(guard);
                lock.try_lock().is_some_and(|last| last.get() != round)
            })
        };
        assert!((1..10_000).any(passes));
    });
}

#[test]
fn one_hold_too_many_is_refused_and_changes_nothing() {
    let lock = ReentrantLock::new(());
    let guards: Vec<_> = (0..MAX_HOLDS).map(|_| lock.lock()).collect();
    assert_eq!(lock.lock_with(FOREVER).err(), Some(TooManyHolds));
    assert!(lock.try_lock().is_none());
    let panic = panic_of(|| lock.lock());
    assert!(
        panic.is_at_caller && panic.message.contains("65535"),
        "{panic:?}"
    );
    assert_eq!(lock.status().write_holds(), MAX_HOLDS);
    drop(guards);
    assert!(elsewhere(|| lock.try_lock().is_some()));
}

#[test]
fn a_panic_releases_every_hold() {
    let lock = ReentrantLock::new(1);
    panic_of(|| {
        let _guards = (lock.lock(), lock.lock());
        panic!("while locked");
    });
    assert_eq!(
        elsewhere(|| format!("{lock:?}")),
        "ReentrantLock { data: 1, .. }"
    );
}

#[test]
fn a_wait_gives_up_every_hold_and_restores_it() {
    each_policy(|policy| {
        let lock = ReentrantLock::with_policy(Cell::new(false), policy);
        let changed = Condition::new();
        let _outer = [lock.lock(), lock.lock()];
        thread::scope(|scope| {
            scope.spawn(|| {
                let guard = lock.lock();
                assert_eq!(lock.status().write_holds(), 1);
                guard.set(true);
                changed.notify_one();
            });
            let guard = changed.wait_while(lock.lock(), |is_set| !is_set.get());
            assert!(guard.is_ok() && lock.status().own_write_holds() == 3);
        });
    });
}

#[test]
fn a_wait_is_refused_while_another_guard_may_have_lent_a_reference() {
    let (lock, changed) = (ReentrantLock::new(RefCell::new(0)), Condition::new());
    let outer = lock.lock();
    let value = outer.borrow_mut();
    let refused = changed.wait(lock.lock()).unwrap_err();
    assert_eq!(refused.refusal, WaitRefusal::Borrowed);
    assert_eq!(lock.status().own_write_holds(), 2);

    drop(value);
    let (_outer, outcome) = changed.wait_with(outer, NOW).unwrap();
    assert!(outcome.timed_out());
    assert!(changed.wait_with(refused.guard, NOW).is_ok());
}

#[test]
fn a_guard_that_other_threads_dereferenced_can_still_wait() {
    let (lock, changed) = (ReentrantLock::new(1), Condition::new());
    let (outer, inner) = (lock.lock(), lock.lock());
    assert_eq!(in_parallel(4, |_| *inner), [1; 4]);
    assert!(changed.wait_with(inner, NOW).is_ok());
    assert!(changed.wait_with(outer, NOW).is_ok());
}

/// To a plug-in's copy of the crate, the owner is another thread too.
#[test]
fn a_wait_is_refused_while_another_guard_has_lent_a_reference_through_another_thread() {
    watchdog(|| {
        let (lock, condition) = (ReentrantLock::new(7), Condition::new());
        let outer = lock.lock();
        let lent = elsewhere(|| &*outer);
        let refused = condition.wait_with(lock.lock(), NOW).unwrap_err();
        assert_eq!((refused.refusal, *lent), (WaitRefusal::Borrowed, 7));
        drop(outer);
        assert!(condition.wait_with(refused.guard, NOW).is_ok());
    });
}
