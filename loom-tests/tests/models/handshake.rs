//! Exclusion, and the handshake between a thread that parks and one that releases.

use aqs_model::harness::{Cell, scope, wake_spuriously};
use aqs_model::{Policy, RawReentrantRwLock, ReentrantRwLock, Wait};

use crate::support::{bump, deep_model, finish, large_model, lock, model, read, write};

#[test]
fn two_writers_exclude_each_other() {
    let writes_before_ours = deep_model(|| {
        let lock = lock(Policy::NonFair);
        let before = scope(|scope| {
            scope.spawn(|| _ = write(&lock));
            write(&lock)
        });
        assert_eq!(finish(&lock), 2);
        before
    });
    assert_eq!(writes_before_ours, [0, 1]);
}

#[test]
fn a_reader_and_a_writer_exclude_each_other() {
    let seen = deep_model(|| {
        let lock = lock(Policy::NonFair);
        let seen = scope(|scope| {
            scope.spawn(|| _ = write(&lock));
            read(&lock)
        });
        assert_eq!(finish(&lock), 1);
        seen
    });
    assert_eq!(seen, [0, 1]);
}

#[test]
fn three_writers_exclude_each_other() {
    large_model(|| {
        let lock = lock(Policy::NonFair);
        scope(|scope| {
            scope.spawn(|| _ = write(&lock));
            scope.spawn(|| _ = write(&lock));
            write(&lock);
        });
        assert_eq!(finish(&lock), 3);
    });
}

#[test]
fn a_release_reaches_a_reader_and_a_writer_as_they_arrive() {
    large_model(|| {
        let lock = lock(Policy::NonFair);
        scope(|scope| {
            let guard = lock.write().unwrap();
            scope.spawn(|| _ = write(&lock));
            scope.spawn(|| assert!(read(&lock) > 0));
            bump(&guard);
        });
        assert_eq!(finish(&lock), 2);
    });
}

#[test]
fn a_waiter_that_is_passed_is_woken_again() {
    let writes_before_ours = deep_model(|| {
        let lock = lock(Policy::NonFair);
        let before = scope(|scope| {
            let guard = lock.write().unwrap();
            scope.spawn_blocked(|| _ = write(&lock));
            drop(guard);
            write(&lock)
        });
        assert_eq!(finish(&lock), 2);
        before
    });
    assert_eq!(writes_before_ours, [0, 1]);
}

#[test]
fn the_last_reader_wakes_an_arriving_writer() {
    model(|| {
        let lock = lock(Policy::NonFair);
        scope(|scope| {
            let guard = lock.read().unwrap();
            scope.spawn(|| _ = read(&lock));
            scope.spawn(|| _ = write(&lock));
            assert_eq!(guard.get(), 0);
        });
        assert_eq!(finish(&lock), 1);
    });
}

#[test]
fn a_sleeper_that_wakes_early_sleeps_again() {
    model(|| {
        let lock = lock(Policy::NonFair);
        scope(|scope| {
            scope.spawn(|| _ = write(&lock));
            write(&lock);
            wake_spuriously();
            lock.status();
            wake_spuriously();
        });
        assert_eq!(finish(&lock), 2);
    });
}

#[test]
fn nested_guards_exclude_until_the_last_is_dropped() {
    model(|| {
        let lock = ReentrantRwLock::new(Cell::new(0));
        scope(|scope| {
            let outer = lock.write();
            scope.spawn(|| assert_eq!(bump(&lock.write().borrow_mut()), 2));
            bump(&lock.write().borrow_mut());
            bump(&outer.borrow_mut());
            let reader = lock.read();
            drop(outer);
            assert_eq!(reader.get(), 2);
        });
    });
}

#[test]
fn an_unlock_without_a_hold_leaves_the_holder_alone() {
    model(|| {
        let (lock, count) = (RawReentrantRwLock::new(), Cell::new(0));
        let visit = || {
            lock.lock_write(Wait::forever()).unwrap();
            bump(&count);
            lock.unlock_write().unwrap();
            assert!(lock.unlock_write().is_err() && lock.unlock_read().is_err());
        };
        scope(|scope| {
            scope.spawn(visit);
            visit();
        });
        assert_eq!(count.get(), 2);
    });
}
