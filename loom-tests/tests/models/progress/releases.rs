//! A thread stops between letting go and waking the waiters.

use std::time::Duration;

use aqs_model::harness::{advance, scope};
use aqs_model::{CountDownLatch, Mutex, Policy};

use super::{READ, WRITE};
use crate::stall::{A_FEW_MILLIS, AT_ONCE, assert_progress, settle};
use crate::support::{Lock, lock};

fn is_written(lock: &Lock) -> bool {
    lock.status().write_holds() > 0
}

/// `next` comes once a writer has stopped in its release, with a sleeper behind it.
fn after_a_stopped_release(next: fn(&Lock), time: Duration) {
    assert_progress(move |trial| {
        let (lock, queued) = (lock(Policy::NonFair), CountDownLatch::new(1));
        scope(|scope| {
            scope.spawn_blocked(|| {
                let guard = lock.write().unwrap();
                queued.wait();
                trial.stoppable(|| drop(guard));
            });
            trial.other(scope, || WRITE(&lock));
            settle();
            queued.count_down();
            settle();
            trial.other(scope, || next(&lock));
            trial.judge(time, || is_written(&lock))
        })
    });
}

#[test]
fn an_arrival_that_keeps_passing_wakes_the_sleepers_of_a_stopped_one() {
    let keep_passing = |lock: &Lock| {
        for _ in 0..4 {
            drop(lock.try_write());
            advance(Duration::from_millis(7));
        }
    };
    after_a_stopped_release(keep_passing, AT_ONCE);
}

#[test]
fn the_next_arrival_wakes_the_sleepers_of_a_stopped_release() {
    after_a_stopped_release(READ, A_FEW_MILLIS);
}

#[test]
fn the_timer_wakes_the_sleepers_of_a_stopped_release() {
    after_a_stopped_release(|_| (), Duration::from_secs(1));
}

#[test]
fn the_timer_wakes_the_sleeper_of_a_stopped_unlock() {
    assert_progress(|trial| {
        let (mutex, queued) = (Mutex::new(()), CountDownLatch::new(1));
        scope(|scope| {
            scope.spawn_blocked(|| {
                let guard = mutex.lock().unwrap();
                queued.wait();
                trial.stoppable(|| drop(guard));
            });
            trial.other(scope, || drop(mutex.lock()));
            settle();
            queued.count_down();
            trial.judge(Duration::from_millis(50), || {
                mutex.status().write_holds() > 0
            })
        })
    });
}
