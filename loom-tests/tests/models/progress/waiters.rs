//! A waiter stops on its way to the lock.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use aqs_model::harness::{let_time_pass, resume_stopped, scope, stop_on_waking};
use aqs_model::{CountDownLatch, Mutex, Policy};

use super::{READ, TIMED, WRITE, is_held};
use crate::stall::{A_FEW_MILLIS, AFTER_EXPIRY, AT_ONCE, assert_progress, settle};
use crate::support::{Lock, bump, finish, large_model, lock, read, write};

/// `stopped` and then `other` ask for a lock whose writer leaves once they have.
fn behind_a_writer(policy: Policy, stopped: fn(&Lock), other: fn(&Lock), time: Duration) {
    assert_progress(move |trial| {
        let lock = lock(policy);
        let finding = scope(|scope| {
            let guard = lock.write().unwrap();
            scope.spawn(|| trial.stoppable(|| stopped(&lock)));
            settle();
            trial.other(scope, || other(&lock));
            settle();
            drop(guard);
            trial.judge(time, || is_held(&lock))
        });
        finish(&lock);
        finding
    });
}

#[test]
fn a_stopped_writer_holds_up_no_writer() {
    behind_a_writer(Policy::NonFair, WRITE, WRITE, AFTER_EXPIRY);
    behind_a_writer(Policy::WriterPreferred, WRITE, WRITE, AFTER_EXPIRY);
}

#[test]
fn a_stopped_writer_holds_up_no_reader() {
    behind_a_writer(Policy::NonFair, WRITE, READ, AFTER_EXPIRY);
}

#[test]
fn a_stopped_reader_holds_up_no_writer() {
    behind_a_writer(Policy::NonFair, READ, WRITE, AFTER_EXPIRY);
}

#[test]
fn readers_enter_without_the_rest_of_their_group() {
    assert_progress(|trial| {
        let lock = lock(Policy::Fair);
        scope(|scope| {
            let guard = lock.write().unwrap();
            scope.spawn(|| trial.stoppable(|| READ(&lock)));
            settle();
            for _ in 0..2 {
                trial.other(scope, || READ(&lock));
                settle();
            }
            drop(guard);
            trial.judge(AT_ONCE, || false)
        })
    });
}

#[test]
fn a_stopped_writer_keeps_an_arrival_from_a_free_lock_for_a_few_milliseconds() {
    assert_progress(|trial| {
        let lock = lock(Policy::NonFair);
        scope(|scope| {
            let guard = lock.write().unwrap();
            scope.spawn(|| drop(trial.stoppable(|| lock.write())));
            settle();
            drop(guard);
            settle();
            trial.other(scope, || READ(&lock));
            trial.judge(A_FEW_MILLIS, || is_held(&lock))
        })
    });
}

/// The second waiter may be listed before it has looked at the state, and then find the lock free.
#[test]
fn a_waiter_that_was_listed_at_the_release_is_no_arrival() {
    assert_progress(|trial| {
        let (lock, release) = (lock(Policy::NonFair), CountDownLatch::new(1));
        let (were_both_listed, has_passed) = (AtomicBool::new(false), AtomicBool::new(false));
        scope(|scope| {
            scope.spawn_blocked(|| {
                let _guard = lock.write().unwrap();
                release.wait();
                were_both_listed.store(lock.status().queued_writers() == 2, Relaxed);
            });
            scope.spawn(|| _ = bump(&trial.stoppable(|| lock.write()).unwrap()));
            settle();
            trial.other(scope, || has_passed.store(write(&lock) == 0, Relaxed));
            release.count_down();
            let_time_pass(Duration::from_millis(10));
            assert!(!(were_both_listed.load(Relaxed) && has_passed.load(Relaxed)));
            trial.judge(AFTER_EXPIRY, || is_held(&lock))
        })
    });
}

#[test]
fn fair_keeps_the_place_of_a_stopped_waiter() {
    assert_progress(|trial| {
        let lock = lock(Policy::Fair);
        scope(|scope| {
            let guard = lock.write().unwrap();
            scope.spawn(|| trial.stoppable(|| WRITE(&lock)));
            settle();
            let earlier = lock.status().queued_writers() as u32;
            let lock = &lock;
            scope.spawn(move || assert!(read(lock) >= earlier));
            trial.other(scope, || drop(lock.write_with(TIMED)));
            settle();
            drop(guard);
            trial.judge(AFTER_EXPIRY, || false)
        })
    });
}

#[test]
fn a_sleeper_passes_a_stopped_waiter_within_fifty_milliseconds() {
    behind_a_writer(Policy::NonFair, WRITE, WRITE, Duration::from_millis(50));
}

/// One at a time, each of them would take the sleeper 40 ms.
#[test]
fn a_sleeper_passes_two_stopped_waiters_as_soon() {
    large_model(|| {
        let (lock, has_entered) = (lock(Policy::NonFair), AtomicBool::new(false));
        scope(|scope| {
            let guard = lock.write().unwrap();
            for _ in 0..2 {
                scope.spawn_blocked(|| {
                    stop_on_waking();
                    WRITE(&lock);
                });
            }
            scope.spawn_blocked(|| has_entered.store(write(&lock) == 0, Relaxed));
            drop(guard);
            let_time_pass(Duration::from_millis(50));
            assert!(has_entered.load(Relaxed));
            resume_stopped();
        });
    });
}

#[test]
fn fair_lets_no_writer_pass_a_stopped_waiter() {
    large_model(|| {
        let lock = lock(Policy::Fair);
        scope(|scope| {
            let guard = lock.write().unwrap();
            scope.spawn_blocked(|| {
                stop_on_waking();
                WRITE(&lock);
            });
            scope.spawn_blocked(|| assert_eq!(write(&lock), 1));
            drop(guard);
            let_time_pass(AFTER_EXPIRY);
            resume_stopped();
        });
    });
}

#[test]
fn a_repeated_try_passes_a_stopped_waiter_within_a_few_milliseconds() {
    assert_progress(|trial| {
        let mutex = Mutex::new(());
        scope(|scope| {
            let guard = mutex.lock().unwrap();
            scope.spawn(|| drop(trial.stoppable(|| mutex.lock())));
            settle();
            drop(guard);
            let try_for_a_millisecond = |_: &_| {
                let_time_pass(Duration::from_millis(1));
                mutex.try_lock().is_ok()
            };
            // The first tries make the waiter overdue.
            let granted = (0..8).filter(try_for_a_millisecond).last();
            assert!(granted == Some(7) || mutex.status().write_holds() == 1);
            trial.judge(AT_ONCE, || false)
        })
    });
}
