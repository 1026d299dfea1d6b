//! `Condition`, on each thing that can wait on it.

use std::sync::Arc;
use std::thread;
use std::time::Instant;

use aqs::{
    AcquireError, CancelToken, Condition, RwLock, Semaphore, Wait, WaitOutcome, WaitRefusal,
};

use crate::harness::*;
use crate::support::{each_policy, each_setup, eventually, panic_of, watchdog};

#[test]
fn a_waiter_gives_up_the_lock_and_returns_only_with_it() {
    each_lock_and_mutex(|lock| {
        let listener = lock.listener(FOREVER, None);
        let me = lock.hold(Write);
        lock.condition().notify_one();
        assert_eq!(lock.condition().waiters(), []);
        assert!(listener.settle());
        drop(me);
        listener.enters();
        assert_eq!(lock.status().owner(), Some(listener.id()));
    });
}

#[test]
fn waiting_lets_a_queued_thread_in() {
    each_lock(|lock| {
        let mut me = lock.hold(Write);
        let notifier = Guest::new(lock).start(|guest| {
            guest.lock(Read, FOREVER)?;
            guest.lock.condition().notify_one();
            guest.unlock();
            Ok(())
        });
        let _notifier = notifier.queued();
        assert_eq!(me.listen(FOREVER), WaitOutcome::Notified);
    });
}

#[test]
fn notify_one_wakes_only_the_longest_waiting() {
    each_lock_and_mutex(|lock| {
        let listeners = [(); 3].map(|()| lock.listener(FOREVER, None));
        let ids = listeners.each_ref().map(Guest::id);
        for (index, listener) in listeners.into_iter().enumerate() {
            assert_eq!(lock.condition().waiters(), ids[index..]);
            lock.condition().notify_one();
            listener.enters();
            listener.leave();
        }
    });
}

#[test]
fn notify_all_hands_the_lock_on_in_arrival_order() {
    each_lock_and_mutex(|lock| {
        let listeners = [(); 4].map(|()| lock.listener(FOREVER, None));
        lock.condition().notify_all();
        for listener in listeners {
            listener.enters();
            listener.leave();
        }
    });
}

/// The waits are so short that the threads poll, and the last to come notifies at once.
#[test]
fn brief_waits_too_end_in_arrival_order() {
    each_policy(|policy| {
        for threads in [2, 3] {
            let (lock, changed) = (RwLock::with_policy((0, 0), policy), Condition::new());
            in_parallel(threads, |_| {
                for _ in 0..1_000 {
                    let mut guard = lock.write().unwrap();
                    let ticket = guard.0;
                    guard.0 += 1;
                    let (round, position) = (ticket / threads, ticket % threads);
                    if position == threads - 1 {
                        changed.notify_all();
                    } else {
                        guard = changed.wait(guard).unwrap();
                        assert!(guard.0 >= (round + 1) * threads, "it woke early");
                        assert_eq!(guard.1, round * (threads - 1) + position);
                        guard.1 += 1;
                    }
                }
            });
        }
    });
}

#[test]
fn a_notification_with_no_waiter_is_not_kept_and_a_timeout_is_never_early() {
    each_lock_and_mutex(|lock| {
        let mut me = lock.hold(Write);
        lock.condition().notify_one();
        lock.condition().notify_all();
        let start = Instant::now();
        assert_eq!(me.listen(Wait::timeout(BRIEF)), WaitOutcome::TimedOut);
        assert!(start.elapsed() >= BRIEF);
        assert_eq!(me.listen(NOW), WaitOutcome::TimedOut);
        assert_eq!(lock.own_holds(), (0, 1));
    });
}

#[test]
fn traffic_on_the_lock_wakes_no_waiter() {
    each_lock(|lock| {
        let listener = lock.listener(FOREVER, None);
        in_parallel(3, |_| {
            for mode in [Read, Write].repeat(50) {
                drop(lock.hold(mode));
            }
        });
        assert_eq!(lock.condition().waiters(), [listener.id()]);
        lock.condition().notify_one();
        listener.enters();
    });
}

#[test]
fn a_cancelled_waiter_still_waits_to_get_the_lock_back() {
    each_lock(|lock| {
        let token = Arc::new(CancelToken::new());
        let listener = lock.listener(FOREVER, Some(&token));
        let me = lock.hold(Read);
        token.cancel();
        let listener = listener.queued();
        drop(me);
        assert_eq!(listener.outcome(), Err(AcquireError::Cancelled));
        assert_eq!(lock.status().owner(), Some(listener.id()));
    });
}

/// Ends a wait on `condition` in each of the three ways. `take_a_turn` needs the lock to be free.
fn each_ending(
    condition: &Condition,
    take_a_turn: impl Fn() + Sync,
    mut listen: impl FnMut(Wait<'_>) -> WaitOutcome,
) {
    assert_eq!(listen(Wait::timeout(BRIEF)), WaitOutcome::TimedOut);
    let token = CancelToken::new();
    for ending in [WaitOutcome::Notified, WaitOutcome::Cancelled] {
        thread::scope(|scope| {
            scope.spawn(|| {
                take_a_turn();
                match ending {
                    WaitOutcome::Notified => condition.notify_one(),
                    _ => token.cancel(),
                }
            });
            assert_eq!(listen(FOREVER.cancel_on(&token)), ending);
        });
    }
    assert_eq!(listen(FOREVER.cancel_on(&token)), WaitOutcome::Cancelled);
}

#[test]
fn every_hold_is_given_up_and_restored_however_the_wait_ends() {
    each_reentrant_lock(|lock| {
        // Only the raw lock can wait with read holds, since they expose no data.
        let reads = if matches!(lock.kind(), Kind::Raw(_)) {
            2
        } else {
            0
        };
        let mut me = Visit::new(lock);
        me.lock_many(Read, reads);
        me.lock_many(Write, 3);
        each_ending(
            lock.condition(),
            || drop(lock.hold(Write)),
            |wait| {
                let outcome = me.listen(wait);
                assert_eq!((lock.holds(), lock.own_holds()), ((reads, 3), (reads, 3)));
                outcome
            },
        );
        (0..3).for_each(|_| me.unlock());
        assert_eq!(lock.own_holds(), (reads, 0));
    });
}

#[test]
fn a_custom_synchronizer_has_its_holds_given_up_and_restored() {
    watchdog(|| {
        let (sync, condition) = (mutex(|_| None), Condition::new());
        sync.acquire_exclusive(3, FOREVER).unwrap();
        let take_a_turn = || {
            sync.acquire_exclusive(1, FOREVER).unwrap();
            sync.release_exclusive(1).unwrap();
        };
        each_ending(&condition, take_a_turn, |wait| {
            let (_, outcome) = condition.wait_with(&sync, wait).unwrap();
            assert_eq!(sync.state(), 3);
            outcome
        });
        assert_eq!(sync.release_exclusive(3), Ok(()));
    });
}

#[test]
fn a_thread_that_does_not_write_is_refused() {
    each_setup(|setup| {
        let (lock, sync, condition) = (setup.raw(), mutex(|_| None), Condition::new());
        let assert_refused = || {
            let refusals = [
                condition.wait(&lock).unwrap_err().refusal,
                condition.wait_while(&lock, |()| false).unwrap_err().refusal,
                condition.wait(&sync).err().unwrap().refusal,
            ];
            assert_eq!(refusals, [WaitRefusal::NotHeld; 3]);
        };
        assert_refused();
        lock.lock_read(FOREVER).unwrap();
        assert_refused();
        lock.lock_write(FOREVER).unwrap();
        sync.acquire_exclusive(1, FOREVER).unwrap();
        elsewhere(assert_refused);
        assert_eq!(condition.waiters(), []);
    });
}

#[test]
fn wait_while_tests_at_once_and_after_each_notification() {
    each_setup(|setup| {
        static READY: Condition = Condition::new();
        let (lock, mut seen) = (setup.rwlock(0), Vec::new());
        thread::scope(|scope| {
            scope.spawn(|| {
                for _ in 0..3 {
                    eventually(|| READY.waiters().len() == 1);
                    *lock.write().unwrap() += 1;
                    READY.notify_one();
                }
            });
            let guard = READY.wait_while(lock.write().unwrap(), |count| {
                seen.push(*count);
                *count < 3
            });
            assert_eq!(*READY.wait_while(guard.unwrap(), |_| false).unwrap(), 3);
        });
        assert_eq!(seen, [0, 1, 2, 3]);
    });
}

#[test]
fn one_timeout_covers_all_rounds_of_wait_while() {
    each_setup(|setup| {
        let (lock, condition, done) = (setup.reentrant(()), Condition::new(), Semaphore::new(0));
        thread::scope(|scope| {
            scope.spawn(|| {
                eventually(|| {
                    condition.notify_all();
                    done.try_acquire().is_some()
                });
            });
            let (start, timeout) = (Instant::now(), 10 * BRIEF);
            let waited = condition.wait_while_with(lock.write(), Wait::timeout(timeout), |()| true);
            assert_eq!(waited.unwrap().1, WaitOutcome::TimedOut);
            assert!(start.elapsed() >= timeout);
            done.add_permits(1);
        });
    });
}

#[test]
fn a_predicate_that_turns_false_as_the_time_runs_out_counts_as_success() {
    each_setup(|setup| {
        let lock = setup.rwlock(true);
        let waited = Condition::new().wait_while_with(lock.write().unwrap(), NOW, std::mem::take);
        assert_eq!(waited.unwrap().1, WaitOutcome::Notified);
    });
}

#[test]
fn a_waiter_learns_that_the_lock_was_poisoned_meanwhile() {
    each_setup(|setup| {
        let (lock, condition) = (setup.rwlock(1), Condition::new());
        let guard = lock.write().unwrap();
        thread::scope(|scope| {
            scope.spawn(|| {
                panic_of(|| {
                    let _guard = lock.write();
                    condition.notify_one();
                    panic!("while writing");
                })
            });
            let poisoned = condition.wait_while(guard, |_| true).unwrap_err();
            // As with std's `Condvar`, only a call that waited reports it.
            let guard = condition.wait_while(poisoned.into_inner(), |_| false);
            assert_eq!(*guard.unwrap(), 1);
        });
    });
}
