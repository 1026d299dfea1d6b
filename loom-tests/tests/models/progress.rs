//! A thread that stops in the middle of a call, and has no hold, holds up nobody.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use aqs_model::harness::{allocations, let_time_pass, scope};
use aqs_model::{
    AcquireError, CancelToken, Condition, CountDownLatch, Policy, RwLockWriteGuard, Semaphore, Wait,
};

use crate::stall::{AFTER_A_LEASE, AT_ONCE, Finding, assert_progress, findings, settle};
use crate::support::{Lock, bump, finish, learn_to_poll, lock, read, write};

const SHORT_LEASE: Duration = Duration::from_millis(1);
const TIMEOUT: Duration = Duration::from_millis(5);
const TIMED: Wait<'static> = Wait::timeout(TIMEOUT);

pub fn is_held(lock: &Lock) -> bool {
    let status = lock.status();
    status.read_holds() + status.write_holds() > 0
}

fn is_written(lock: &Lock) -> bool {
    lock.status().write_holds() > 0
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
            trial.judge(AFTER_A_LEASE, || is_held(&lock))
        })
    });
    assert!(findings.contains(&Finding::HeldUp));
}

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

const READ: fn(&Lock) = |lock| _ = read(lock);
const WRITE: fn(&Lock) = |lock| _ = write(lock);

#[test]
fn a_stopped_writer_holds_up_no_writer() {
    behind_a_writer(Policy::NonFair, WRITE, WRITE, AFTER_A_LEASE);
    behind_a_writer(Policy::WriterPreferred, WRITE, WRITE, AFTER_A_LEASE);
}

#[test]
fn a_stopped_writer_holds_up_no_reader() {
    behind_a_writer(Policy::NonFair, WRITE, READ, AFTER_A_LEASE);
}

#[test]
fn a_stopped_reader_holds_up_no_writer() {
    behind_a_writer(Policy::NonFair, READ, WRITE, AFTER_A_LEASE);
}

/// The last reader is woken in any case, to watch the first. The one between them needs the call.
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
fn a_stopped_writer_keeps_an_arrival_from_a_free_lock_for_a_millisecond() {
    assert_progress(|trial| {
        let lock = lock(Policy::NonFair);
        scope(|scope| {
            let guard = lock.write().unwrap();
            scope.spawn(|| drop(trial.stoppable(|| lock.write())));
            settle();
            drop(guard);
            settle();
            trial.other(scope, || READ(&lock));
            trial.judge(SHORT_LEASE, || is_held(&lock))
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
            let_time_pass(10 * SHORT_LEASE);
            assert!(!(were_both_listed.load(Relaxed) && has_passed.load(Relaxed)));
            trial.judge(AFTER_A_LEASE, || is_held(&lock))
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
            trial.judge(AFTER_A_LEASE, || false)
        })
    });
}

#[test]
fn a_timeout_is_on_time_beside_a_stopped_timeout() {
    assert_progress(|trial| {
        let lock = lock(Policy::Fair);
        let time_out = || assert_eq!(lock.write_with(TIMED).err(), Some(AcquireError::TimedOut));
        let _guard = lock.write().unwrap();
        scope(|scope| {
            scope.spawn(|| trial.stoppable(time_out));
            trial.other(scope, time_out);
            trial.judge(TIMEOUT, || false)
        })
    });
}

/// A writer that will time out holds a reader back. `may_linger` excuses it while it is queued.
fn behind_a_stopped_timeout(timeout: Duration, time: Duration, may_linger: bool) {
    assert_progress(move |trial| {
        let (lock, wait) = (lock(Policy::NonFair), Wait::timeout(timeout));
        let _guard = lock.read().unwrap();
        scope(|scope| {
            scope.spawn(|| trial.stoppable(|| assert!(lock.write_with(wait).is_err())));
            settle();
            trial.other(scope, || READ(&lock));
            trial.judge(time, || may_linger && lock.status().queued_writers() == 1)
        })
    });
}

#[test]
fn a_stopped_timeout_strands_no_reader_behind_it() {
    behind_a_stopped_timeout(TIMEOUT, AFTER_A_LEASE, false);
}

/// By then the reader has finished its nap. It is called at once if the writer has left the queue,
/// and finds one that stopped in its sleep at the backstop.
#[test]
fn a_late_stopped_timeout_strands_no_reader_behind_it() {
    behind_a_stopped_timeout(AFTER_A_LEASE, 2 * AFTER_A_LEASE, true);
    behind_a_stopped_timeout(
        AFTER_A_LEASE,
        Duration::from_secs(1) + 2 * AFTER_A_LEASE,
        false,
    );
}

#[test]
fn a_waiter_that_stops_as_it_is_cancelled_strands_nobody() {
    assert_progress(|trial| {
        let (lock, token) = (lock(Policy::NonFair), CancelToken::new());
        let wait = Wait::forever().cancel_on(&token);
        scope(|scope| {
            let guard = lock.write().unwrap();
            scope.spawn(|| drop(trial.stoppable(|| lock.write_with(wait))));
            settle();
            trial.other(scope, || WRITE(&lock));
            let_time_pass(AFTER_A_LEASE);
            drop(guard);
            token.cancel();
            trial.judge(AFTER_A_LEASE, || is_held(&lock))
        })
    });
}

#[test]
fn a_stopped_user_of_a_token_holds_up_no_user_of_another_lock() {
    assert_progress(|trial| {
        let (locks, token) = ([Policy::Fair; 2].map(lock), CancelToken::new());
        let wait = Wait::forever().cancel_on(&token);
        let _guards = locks.each_ref().map(|lock| lock.write().unwrap());
        scope(|scope| {
            scope.spawn(|| drop(trial.stoppable(|| locks[0].write_with(wait))));
            trial.other(scope, || assert!(locks[1].write_with(wait).is_err()));
            settle();
            token.cancel();
            trial.judge(AT_ONCE, || false)
        })
    });
}

#[test]
fn a_second_cancellation_finishes_a_stopped_one() {
    assert_progress(|trial| {
        let (lock, token) = (lock(Policy::NonFair), CancelToken::new());
        let wait = Wait::forever().cancel_on(&token);
        let _guard = lock.write().unwrap();
        scope(|scope| {
            trial.other(scope, || assert!(lock.read_with(wait).is_err()));
            settle();
            scope.spawn(|| trial.stoppable(|| token.cancel()));
            settle();
            token.cancel();
            trial.judge(AT_ONCE, || false)
        })
    });
}

#[test]
fn a_wait_times_out_beside_a_stopped_notification() {
    assert_progress(|trial| {
        let (lock, changed) = (lock(Policy::NonFair), Condition::new());
        let finding = scope(|scope| {
            trial.other(scope, || {
                drop(changed.wait_with(lock.write().unwrap(), TIMED))
            });
            settle();
            scope.spawn(|| trial.stoppable(|| changed.notify_one()));
            // Its old node may be in the lock's queue, but is gone, so it needs no lease.
            trial.judge(TIMEOUT, || false)
        });
        finish(&lock);
        finding
    });
}

#[test]
fn a_second_notification_finishes_a_stopped_one() {
    assert_progress(|trial| {
        let (lock, changed) = (lock(Policy::Fair), Condition::new());
        let finding = scope(|scope| {
            trial.other(scope, || drop(changed.wait(lock.write().unwrap())));
            settle();
            scope.spawn(|| trial.stoppable(|| changed.notify_one()));
            settle();
            changed.notify_one();
            trial.judge(AT_ONCE, || false)
        });
        finish(&lock);
        finding
    });
}

/// In the schedules that preempt the waiter before it sleeps, the notifier finds it awake.
#[test]
fn a_second_notification_finishes_a_stopped_one_to_a_polling_waiter() {
    assert_progress(|trial| {
        let (lock, changed) = (lock(Policy::NonFair), Condition::new());
        let finding = scope(|scope| {
            trial.other(scope, || {
                learn_to_poll();
                drop(changed.wait(lock.write().unwrap()));
            });
            scope.spawn(|| trial.stoppable(|| changed.notify_one()));
            settle();
            changed.notify_one();
            trial.judge(AT_ONCE, || false)
        });
        finish(&lock);
        finding
    });
}

/// The release may find the writer alone, and the notifier find it asleep.
#[test]
fn a_stopped_writer_holds_up_no_sleeper_that_is_moved_behind_it() {
    assert_progress(|trial| {
        let (lock, changed) = (lock(Policy::NonFair), Condition::new());
        scope(|scope| {
            trial.other(scope, || drop(changed.wait(lock.write().unwrap())));
            settle();
            let guard = lock.write().unwrap();
            scope.spawn(|| drop(trial.stoppable(|| lock.write())));
            settle();
            scope.spawn(|| changed.notify_one());
            drop(guard);
            trial.judge(AFTER_A_LEASE, || is_held(&lock))
        })
    });
}

#[test]
fn a_stopped_listener_holds_up_no_other() {
    assert_progress(|trial| {
        let (lock, changed) = (lock(Policy::NonFair), Condition::new());
        scope(|scope| {
            scope.spawn(|| {
                let guard = lock.write().unwrap();
                drop(trial.stoppable(|| changed.wait_with(guard, TIMED)));
            });
            settle();
            trial.other(scope, || {
                drop(changed.wait_with(lock.write().unwrap(), TIMED))
            });
            settle();
            changed.notify_all();
            trial.judge(AFTER_A_LEASE, || is_held(&lock))
        })
    });
}

#[test]
fn a_stopped_listing_holds_up_nobody() {
    assert_progress(|trial| {
        let lock = lock(Policy::Fair);
        scope(|scope| {
            let guard = lock.write().unwrap();
            trial.other(scope, || WRITE(&lock));
            settle();
            scope.spawn(|| drop(trial.stoppable(|| lock.status())));
            drop(guard);
            assert!(lock.status().waiters().len() <= 1);
            trial.judge(AT_ONCE, || false)
        })
    });
}

#[test]
fn a_stopped_listing_keeps_no_more_memory_as_waiters_come_and_go() {
    assert_progress(|trial| {
        let (lock, token) = (lock(Policy::Fair), CancelToken::new());
        let _guard = lock.write().unwrap();
        scope(|scope| {
            scope.spawn_blocked(|| drop(lock.write_with(Wait::forever().cancel_on(&token))));
            trial.other(scope, || {
                let time_out = |rounds| {
                    (0..rounds).for_each(|_| assert!(lock.write_with(TIMED).is_err()));
                    allocations()
                };
                assert_eq!(time_out(6), time_out(6));
                token.cancel();
            });
            settle();
            scope.spawn(|| drop(trial.stoppable(|| lock.status())));
            trial.judge(AFTER_A_LEASE, || false)
        })
    });
}

#[test]
fn a_stopped_upgrade_delays_no_timeout_and_no_listing() {
    assert_progress(|trial| {
        let lock = lock(Policy::NonFair);
        scope(|scope| {
            let guard = lock.read().unwrap();
            scope.spawn(|| {
                let guard = lock.read().unwrap();
                drop(trial.stoppable(|| lock.upgrade(guard, Wait::forever())));
            });
            settle();
            trial.other(scope, || drop((lock.write_with(TIMED), lock.status())));
            drop(guard);
            trial.judge(TIMEOUT, || false)
        })
    });
}

#[test]
fn an_upgrade_passes_a_stopped_reader() {
    assert_progress(|trial| {
        let (lock, downgraded) = (lock(Policy::NonFair), CountDownLatch::new(1));
        scope(|scope| {
            trial.other(scope, || {
                let mut guard = lock.write().unwrap();
                downgraded.wait();
                for _ in 0..3 {
                    let reader = RwLockWriteGuard::downgrade(guard);
                    guard = lock.upgrade(reader, Wait::forever()).unwrap().unwrap();
                    aqs_model::harness::advance(Duration::from_millis(1));
                }
            });
            settle();
            scope.spawn(|| drop(trial.stoppable(|| lock.read())));
            settle();
            downgraded.count_down();
            trial.judge(AFTER_A_LEASE, || lock.status().read_holds() > 1)
        })
    });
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
fn the_next_release_wakes_the_sleepers_of_a_stopped_one() {
    after_a_stopped_release(|lock| drop(lock.try_write()), AT_ONCE);
}

#[test]
fn the_next_arrival_wakes_the_sleepers_of_a_stopped_release() {
    after_a_stopped_release(READ, SHORT_LEASE);
}

#[test]
fn the_backstop_wakes_the_sleepers_of_a_stopped_release() {
    after_a_stopped_release(|_| (), Duration::from_secs(1));
}

/// Unlike a lock's waiter, this one does not also get up to check for a deadlock.
#[test]
fn the_backstop_wakes_the_sleeper_at_a_latch_whose_opener_has_stopped() {
    assert_progress(|trial| {
        let latch = CountDownLatch::new(1);
        scope(|scope| {
            trial.other(scope, || latch.wait());
            settle();
            scope.spawn(|| trial.stoppable(|| latch.count_down()));
            trial.judge(Duration::from_secs(1), || latch.count() > 0)
        })
    });
}

#[test]
fn a_stopped_waiter_holds_up_no_other_at_a_semaphore() {
    assert_progress(|trial| {
        let semaphore = Semaphore::new(0);
        scope(|scope| {
            scope.spawn(|| trial.stoppable(|| semaphore.acquire().forget()));
            settle();
            trial.other(scope, || semaphore.acquire().forget());
            let_time_pass(AFTER_A_LEASE);
            semaphore.add_permits(2);
            trial.judge(AFTER_A_LEASE, || false)
        })
    });
}

#[test]
fn a_timeout_takes_the_permit_that_a_stopped_waiter_stands_before() {
    assert_progress(|trial| {
        let semaphore = Semaphore::new(0);
        scope(|scope| {
            scope.spawn(|| trial.stoppable(|| semaphore.acquire().forget()));
            settle();
            trial.other(scope, || semaphore.acquire_with(1, TIMED).unwrap().forget());
            settle();
            semaphore.add_permits(2);
            trial.judge(TIMEOUT, || false)
        })
    });
}

#[test]
fn a_latch_opens_without_a_stopped_waiter() {
    assert_progress(|trial| {
        let latch = CountDownLatch::new(1);
        scope(|scope| {
            scope.spawn(|| trial.stoppable(|| latch.wait()));
            trial.other(scope, || latch.wait());
            latch.count_down();
            trial.judge(AT_ONCE, || false)
        })
    });
}

#[cfg(feature = "lock_api")]
#[test]
fn a_stopped_waiter_for_the_upgradable_slot_holds_up_no_other() {
    assert_progress(|trial| {
        let lock = aqs_model::nonpoison::RwLock::new(());
        scope(|scope| {
            let guard = lock.upgradable_read();
            scope.spawn(|| drop(trial.stoppable(|| lock.upgradable_read())));
            settle();
            trial.other(scope, || drop(lock.upgradable_read()));
            settle();
            drop(guard);
            trial.judge(AFTER_A_LEASE, || lock.is_locked())
        })
    });
}
