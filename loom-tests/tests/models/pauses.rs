//! One thread pauses at each of its steps in turn, while others make whole calls. This reaches races
//! that are too long for the models that preempt every thread.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use aqs_model::harness::{let_time_pass, scope};
use aqs_model::{AcquireError, Condition, CountDownLatch, Policy, Wait};

use crate::progress::TIMEOUT;
use crate::stall::{AFTER_EXPIRY, AT_ONCE, assert_each_pause, settle};
use crate::support::{finish, lock, read};
use crate::upgrade::upgrade;

/// The notifier may have counted the waiter in the lock's queue, and not yet have put it there.
#[test]
fn a_wait_that_times_out_during_its_transfer_queues_by_itself_and_leaves_nothing() {
    assert_each_pause(|trial| {
        let (lock, [changed, ended]) = (lock(Policy::Fair), [(); 2].map(|()| Condition::new()));
        let finding = scope(|scope| {
            // It keeps the queue in use, and with it any count that is left over.
            scope.spawn_blocked(|| drop(ended.wait(lock.write().unwrap())));
            trial.other(scope, || {
                drop(changed.wait_with(lock.write().unwrap(), Wait::timeout(TIMEOUT)));
            });
            settle();
            let guard = lock.write().unwrap();
            scope.spawn(|| trial.stoppable(|| changed.notify_one()));
            let_time_pass(TIMEOUT);
            drop(guard);
            let finding = trial.judge(AT_ONCE, || false);
            assert!(lock.write_with(Wait::timeout(AT_ONCE)).is_ok());
            ended.notify_one();
            finding
        });
        finish(&lock);
        finding
    });
}

/// Only one pause leaves the second to its timer: that between calling it and waking it.
#[test]
fn the_first_member_of_a_group_wakes_the_next_for_a_paused_releaser() {
    thread_local!(static SPLITTING: RefCell<BTreeSet<usize>> = RefCell::default());
    assert_each_pause(|trial| {
        let (latch, passed) = (CountDownLatch::new(1), AtomicU32::new(0));
        scope(|scope| {
            for _ in 0..2 {
                trial.other(scope, || {
                    latch.wait();
                    passed.fetch_add(1, Relaxed);
                });
                settle();
            }
            scope.spawn(|| trial.stoppable(|| latch.count_down()));
            settle();
            if passed.load(Relaxed) == 1 {
                SPLITTING.with_borrow_mut(|steps| steps.insert(trial.steps));
            }
            trial.resume()
        })
    });
    assert_eq!(SPLITTING.take().len(), 1);
}

#[test]
fn of_two_upgrades_that_begin_together_one_is_refused_at_once() {
    assert_each_pause(|trial| {
        let (lock, refusals) = (lock(Policy::NonFair), AtomicU32::new(0));
        let both_read = CountDownLatch::new(1);
        let note = |outcome| _ = refusals.fetch_add(u32::from(outcome != Ok(())), Relaxed);
        let finding = scope(|scope| {
            trial.other(scope, || {
                let guard = lock.read().unwrap();
                both_read.wait();
                note(upgrade(&lock, guard, Wait::forever()));
            });
            settle();
            trial.other(scope, || {
                let guard = lock.read().unwrap();
                note(trial.stoppable(|| upgrade(&lock, guard, Wait::forever())));
            });
            settle();
            both_read.count_down();
            trial.resume()
        });
        assert_eq!((refusals.into_inner(), finish(&lock)), (1, 1));
        finding
    });
}

/// The reader's hold has become the reserve, so only its leaving the shard can wake the writer.
#[test]
fn a_writer_that_sleeps_as_the_sharding_comes_on_is_woken() {
    assert_each_pause(|trial| {
        let lock = lock(Policy::ShardedReads);
        scope(|scope| {
            scope.spawn(|| {
                (0..2).for_each(|_| _ = read(&lock));
                trial.stoppable(|| read(&lock));
            });
            settle();
            trial.other(scope, || drop(lock.write_with(Wait::timeout(AFTER_EXPIRY))));
            trial.resume()
        })
    });
}

#[test]
fn a_reader_that_loses_the_race_to_make_the_monitor_finds_its_own_hold() {
    assert_each_pause(|trial| {
        let lock = lock(Policy::Fair);
        let _first = lock.read().unwrap();
        scope(|scope| {
            trial.other(scope, || {
                let _guard = trial.stoppable(|| lock.read().unwrap());
                let outcome = lock.write_with(Wait::forever()).map(drop);
                assert_eq!(outcome, Err(AcquireError::WouldDeadlock));
            });
            settle();
            trial.other(scope, || _ = read(&lock));
            trial.resume()
        })
    });
}
