//! A stalled first waiter holds others back only to keep a promised order, and then they sleep.

use std::thread;
use std::time::{Duration, Instant};

use aqs::{AcquireError, Mode, Mutex, Policy, RwLock, Semaphore};

use crate::harness::*;
use crate::support::{each_setup, each_setup_of, eventually, watchdog};

use Mode::{Exclusive as Write, Shared as Read};

/// A lock on the names of the threads that have written, in order.
type Log = RwLock<Vec<&'static str>>;

fn visitor(lock: &'static Log, mode: Mode, name: &'static str) -> Actor<()> {
    Actor::start(move || match mode {
        Read => drop(lock.read().unwrap()),
        Write => lock.write().unwrap().push(name),
    })
}

fn waiter(lock: &'static Log, mode: Mode, name: &'static str) -> Actor<()> {
    visitor(lock, mode, name).queued(|id| lock.status().is_queued(id))
}

/// Releases and retakes the lock until a first waiter that cannot come is overdue.
fn pass_over(lock: &Log) {
    for _ in 0..8 {
        thread::sleep(Duration::from_millis(3));
        drop(lock.try_write());
    }
}

#[test]
fn arrivals_take_a_free_lock_that_an_overdue_waiter_does_not_come_for() {
    let _turn = alone();
    each_setup_of(UNORDERED, |setup| {
        for (first_mode, mode) in [(Write, Write), (Write, Read), (Read, Write)] {
            let lock = leak(setup.rwlock(vec![]));
            let guard = lock.write().unwrap();
            let first = waiter(lock, first_mode, "first");
            let stall = first.stall_in_its_sleep();
            drop(guard);
            pass_over(lock);
            visitor(lock, mode, "arrival").outcome();
            eventually(|| lock.try_write().is_ok());
            eventually(|| lock.try_read().is_ok());
            drop(stall);
            first.outcome();
        }
    });
}

#[test]
fn sleepers_pass_a_stalled_first_waiter_with_no_further_release() {
    let _turn = alone();
    each_setup_of(UNORDERED, |setup| {
        let lock = leak(setup.rwlock(vec![]));
        let guard = lock.write().unwrap();
        let first = waiter(lock, Write, "first");
        let sleepers = [Write, Read, Write].map(|mode| waiter(lock, mode, "sleeper"));
        let stall = first.stall_in_its_sleep();
        drop(guard);
        sleepers.into_iter().for_each(Actor::outcome);
        drop(stall);
        first.outcome();
        assert_eq!(*lock.read().unwrap(), ["sleeper", "sleeper", "first"]);
    });
}

/// The least of a few trials, which a busy machine can only make longer.
fn best_time(trial: impl Fn() -> Duration, good: Duration) -> Duration {
    let mut times = (0..20).map(|_| trial());
    times.find(|&time| time <= good).unwrap_or(Duration::MAX)
}

#[test]
fn a_repeated_try_passes_a_stalled_overdue_waiter_within_a_few_milliseconds() {
    const A_FEW: Duration = Duration::from_millis(5);
    let _turn = alone();
    let trial = || {
        let mutex = leak(Mutex::new(()));
        let guard = mutex.lock().unwrap();
        let first = Actor::start(|| drop(mutex.lock())).queued(|id| mutex.status().is_queued(id));
        let stall = first.stall_in_its_sleep();
        drop(guard);
        let (start, mut refusals) = (Instant::now(), None);
        while start.elapsed() < 12 * A_FEW {
            if mutex.try_lock().is_err() {
                refusals.get_or_insert(start.elapsed()..Duration::ZERO).end = start.elapsed();
            }
        }
        drop(stall);
        first.outcome();
        refusals.map_or(Duration::MAX, |span| span.end - span.start)
    };
    watchdog(move || assert!(best_time(trial, A_FEW) <= A_FEW));
}

/// Has a sleeper wait behind one batch of stalled waiters after another, all of which stay. Returns
/// by how much the last sleeper was late.
fn lateness_behind(batches: &[usize]) -> Duration {
    let mutex = leak(Mutex::new(()));
    let waiter = || {
        let enter = || mutex.lock().map(|_| Instant::now()).unwrap();
        Actor::start(enter).queued(|id| mutex.status().is_queued(id))
    };
    let (mut stalled, mut stalls, mut lateness) = (vec![], vec![], Duration::ZERO);
    for &size in batches {
        let guard = mutex.lock().unwrap();
        let batch: Vec<_> = (0..size).map(|_| waiter()).collect();
        stalls.extend(batch.iter().map(Actor::stall_in_its_sleep));
        stalled.extend(batch);
        let (joined, sleeper) = (Instant::now(), waiter());
        let (released, ()) = (Instant::now(), drop(guard));
        let bound = (released - joined).max(Duration::from_millis(50 + stalled.len() as u64));
        lateness = (sleeper.outcome() - released).saturating_sub(bound);
    }
    drop(stalls);
    stalled.into_iter().for_each(|it| _ = it.outcome());
    lateness
}

#[test]
fn a_sleeper_passes_any_number_of_stalled_waiters_in_one_go() {
    let _turn = alone();
    watchdog(|| assert!(best_time(|| lateness_behind(&[6]), Duration::ZERO).is_zero()));
}

#[test]
fn a_sleeper_in_a_long_queue_passes_a_second_batch_of_stalled_waiters_in_time() {
    let _turn = alone();
    let trial = || lateness_behind(&[200, 6]);
    watchdog(move || assert_eq!(best_time(trial, Duration::ZERO), Duration::ZERO));
}

/// Checks that `second` sleeps for longer than any unordered primitive would keep it waiting.
#[track_caller]
fn assert_is_held_back(second: &Actor<()>) {
    thread::sleep(Duration::from_millis(250));
    eventually(|| second.is_asleep() || second.is_done());
    assert!(!second.is_done(), "it passed the first waiter");
}

#[test]
fn a_promised_order_outlasts_a_stall_and_timeouts_still_end() {
    let _turn = alone();
    let orders = [
        (Policy::Fair, Write, Write),
        (Policy::Fair, Write, Read),
        (Policy::Fair, Read, Write),
        (Policy::WriterPreferred, Write, Read),
        (Policy::ReaderPreferred, Read, Write),
    ];
    for (policy, first_mode, mode) in orders {
        watchdog(move || {
            let lock = leak(RwLock::with_policy(vec![], policy));
            let guard = lock.write().unwrap();
            let first = waiter(lock, first_mode, "first");
            let second = waiter(lock, mode, "second");
            let stall = first.stall_in_its_sleep();
            drop(guard);
            assert_is_held_back(&second);
            let latecomer = match mode {
                Read => lock.read_with(A_MOMENT).map(drop),
                Write => lock.write_with(A_MOMENT).map(drop),
            };
            assert_eq!(latecomer, Err(AcquireError::TimedOut));
            drop(stall);
            [first, second].into_iter().for_each(Actor::outcome);
        });
    }
}

#[test]
fn a_fair_semaphore_keeps_a_permit_for_its_stalled_first_waiter() {
    let _turn = alone();
    watchdog(|| {
        let semaphore = leak(Semaphore::new_fair(0));
        let [first, second] = [1, 2].map(|queued| {
            Actor::start(|| drop(semaphore.acquire()))
                .queued(|_| semaphore.waiters().len() == queued)
        });
        let stall = first.stall_in_its_sleep();
        semaphore.add_permits(1);
        assert_is_held_back(&second);
        drop(stall);
        [first, second].into_iter().for_each(Actor::outcome);
    });
}

#[test]
fn an_upgrade_ends_or_sleeps_behind_a_stalled_reader_that_is_due() {
    let _turn = alone();
    each_setup(|setup| {
        let lock = leak(setup.rwlock(vec![]));
        let gate = leak(Semaphore::new(0));
        let upgrader = Actor::start(|| {
            let mut guard = lock.write().unwrap();
            gate.acquire().forget();
            // The second round finds the reader overdue, if the first has passed it.
            for _ in 0..2 {
                let read = aqs::RwLockWriteGuard::downgrade(guard);
                thread::sleep(Duration::from_millis(2));
                guard = lock.upgrade(read, FOREVER).unwrap().unwrap();
                thread::sleep(Duration::from_millis(2));
            }
        });
        eventually(|| lock.status().write_holds() == 1);
        let reader = waiter(lock, Read, "reader");
        let stall = reader.stall_in_its_sleep();
        gate.add_permits(1);
        if matches!(setup.policy, Policy::Fair | Policy::ReaderPreferred) {
            eventually(|| upgrader.is_done() || upgrader.is_fast_asleep());
        } else {
            eventually(|| upgrader.is_done());
        }
        drop(stall);
        [reader, upgrader].into_iter().for_each(Actor::outcome);
    });
}

#[test]
#[cfg(feature = "lock_api")]
fn a_fair_lock_serves_a_waiting_upgradable_read_before_a_later_writer() {
    use aqs::nonpoison::{self, RwLockUpgradableReadGuard};

    let _turn = alone();
    watchdog(|| {
        let lock = leak(nonpoison::with_policy(vec![], Policy::Fair));
        let guard = lock.upgradable_read();
        let upgradable = Actor::start(|| {
            let guard = lock.upgradable_read();
            let seen = guard.len();
            RwLockUpgradableReadGuard::upgrade(guard).push("upgradable");
            seen
        });
        // `status()` need not list those who wait to be the upgradable reader.
        eventually(|| upgradable.is_fast_asleep());
        let writer = Actor::start(|| lock.write().push("writer"));
        eventually(|| writer.is_fast_asleep());
        drop(guard);
        assert_eq!(upgradable.outcome(), 0, "the writer went first");
        writer.outcome();
        assert_eq!(*lock.read(), ["upgradable", "writer"]);
    });
}

#[test]
fn a_waiter_that_has_yet_to_run_holds_no_arrival_back_at_first() {
    let _turn = alone();
    let trial = || {
        let mutex = leak(Mutex::new(()));
        let guard = mutex.lock().unwrap();
        let first = Actor::start(|| drop(mutex.lock())).queued(|id| mutex.status().is_queued(id));
        let stall = first.stall_in_its_sleep();
        let (start, ()) = (Instant::now(), drop(guard));
        while mutex.try_lock().is_ok() {}
        let first_refusal = start.elapsed();
        drop(stall);
        first.outcome();
        first_refusal >= Duration::from_millis(15)
    };
    // On a busy machine the waiter may have run and lost before it was stalled.
    watchdog(move || assert!((0..20).any(|_| trial())));
}

#[test]
fn a_notified_crowd_passes_its_stalled_members() {
    let _turn = alone();
    watchdog(|| {
        let (mutex, changed) = (leak(Mutex::new(())), leak(aqs::Condition::new()));
        let listener = |_| {
            Actor::start(|| drop(changed.wait(mutex.lock().unwrap())))
                .queued(|id| changed.waiters().contains(&id))
        };
        let mut first: Vec<_> = (0..40).map(listener).collect();
        let rest = first.split_off(20);
        let stalls: Vec<_> = first.iter().map(Actor::stall_in_its_sleep).collect();
        changed.notify_all();
        rest.into_iter().for_each(Actor::outcome);
        drop(stalls);
        first.into_iter().for_each(Actor::outcome);
    });
}

#[test]
fn a_notified_waiter_passes_a_stalled_one_in_time_however_many_are_behind_it() {
    const GOOD: Duration = Duration::from_millis(120);
    let _turn = alone();
    let trial = || {
        let (mutex, changed) = (leak(Mutex::new(())), leak(aqs::Condition::new()));
        let listen = || {
            changed
                .wait(mutex.lock().unwrap())
                .map(|_| Instant::now())
                .unwrap()
        };
        let listener = |_| Actor::start(listen).queued(|id| changed.waiters().contains(&id));
        let mut others: Vec<_> = (0..200).map(listener).collect();
        let mut stalls: Vec<_> = others.iter().map(Actor::stall_in_its_sleep).collect();
        let guard = mutex.lock().unwrap();
        changed.notify_all();
        // The second learns of its notification only when all the others have been counted.
        let (second, _) = (others.remove(1), stalls.remove(1));
        thread::sleep(Duration::from_millis(5));
        let (released, ()) = (Instant::now(), drop(guard));
        let time = second.outcome() - released;
        drop(stalls);
        others.into_iter().for_each(|it| _ = it.outcome());
        time
    };
    watchdog(move || assert!(best_time(trial, GOOD) <= GOOD));
}
