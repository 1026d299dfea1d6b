//! What counts as a wait, and what the profile says of it.

use std::sync::Barrier;
use std::thread;
use std::time::{Duration, Instant};

use aqs::profile::{self, Site};
use aqs::{
    CancelToken, Condition, Condvar, CountDownLatch, Mode, Mutex, Policy, ReentrantLock, RwLock,
    Semaphore, Wait, deadlock,
};

use crate::harness::{HOLD, count_of_waits, only_site, profiled, stage, time_out, while_held};
use crate::support::{PATIENCE, Setup, eventually};

struct Log;

#[track_caller]
fn assert_is(site: Site, lock: &str, mode: Mode) {
    let caller = std::panic::Location::caller();
    assert_eq!((site.lock(), site.mode()), (lock, mode));
    assert_eq!(site.location().file(), caller.file());
    assert_eq!(site.location().line() + 1, caller.line());
}

#[test]
fn a_wait_for_a_mutex_is_timed_under_its_line_and_type() {
    profiled(|| {
        for policy in [Policy::NonFair, Policy::Fair] {
            let lock = Mutex::with_policy(Log, policy);
            let site = stage(lock.lock(), || drop(lock.lock()));
            assert_is(site, "Mutex<Log>", Mode::Exclusive);
        }
        let lock = ReentrantLock::new(vec![Log]);
        let site = stage(lock.lock(), || drop(lock.lock()));
        assert_is(site, "ReentrantLock<Vec<Log>>", Mode::Exclusive);
    });
}

#[test]
fn reads_writes_and_upgrades_are_timed_under_every_policy() {
    profiled(|| {
        for setup in Setup::all() {
            let lock = setup.rwlock(Log);
            let site = stage(lock.read(), || drop(lock.write()));
            assert_is(site, "RwLock<Log>", Mode::Exclusive);

            let lock = setup.rwlock(Log);
            let site = stage(lock.write(), || drop(lock.read()));
            assert_is(site, "RwLock<Log>", Mode::Shared);

            let lock = setup.rwlock(Log);
            let upgrade = |guard| drop(lock.upgrade(guard, Wait::forever()).unwrap());
            assert_is(
                stage(lock.read(), || upgrade(lock.read().unwrap())),
                "RwLock<Log>",
                Mode::Exclusive,
            );
            assert!(
                profile::report()
                    .to_string()
                    .contains("upgrade RwLock<Log> at")
            );

            let lock = setup.reentrant(Log);
            let site = stage(lock.read(), || drop(lock.write()));
            assert_is(site, "ReentrantRwLock<Log>", Mode::Exclusive);
        }
    });
}

#[cfg(feature = "lock_api")]
#[test]
fn the_calls_of_nonpoison_are_timed_without_the_type_of_their_data() {
    profiled(|| {
        let lock = aqs::nonpoison::Mutex::new(Log);
        let site = stage(lock.lock(), || drop(lock.lock()));
        assert_is(site, "Mutex", Mode::Exclusive);

        let lock = aqs::nonpoison::RwLock::new(Log);
        let site = stage(lock.write(), || drop(lock.read()));
        assert_is(site, "RwLock", Mode::Shared);
        let site = stage(lock.upgradable_read(), || drop(lock.upgradable_read()));
        assert_is(site, "RwLock", Mode::Shared);
    });
}

#[test]
fn a_call_that_meets_nobody_is_no_wait() {
    profiled(|| {
        for setup in Setup::all() {
            let (mutex, lock) = (Mutex::with_policy(Log, setup.policy), setup.rwlock(Log));
            let condition = Condition::new();
            let calls: [&(dyn Fn() + Sync); 5] = [
                &|| drop(mutex.lock()),
                &|| drop(lock.write()),
                &|| (0..1000).for_each(|_| drop(lock.read())),
                &|| drop(lock.upgrade(lock.read().unwrap(), Wait::forever())),
                &|| drop(condition.wait_with(mutex.lock().unwrap(), Wait::timeout(HOLD / 100))),
            ];
            // A thread's first call takes the slow path, as does a write that ends sharded reads.
            for first in 0..calls.len() {
                let run = || {
                    calls
                        .iter()
                        .cycle()
                        .skip(first)
                        .take(20)
                        .for_each(|call| call())
                };
                thread::scope(|scope| scope.spawn(run).join().unwrap());
            }
            assert_eq!(count_of_waits(), 0, "{setup:?}: {}", profile::report());
        }
    });
}

#[test]
fn a_try_that_fails_is_no_wait() {
    profiled(|| {
        let (mutex, lock) = (Mutex::new(Log), RwLock::new(Log));
        let _writer = lock.write();
        while_held(&mutex, || {
            assert!(mutex.try_lock().is_err());
            assert!(lock.try_read().is_err() && lock.try_write().is_err());
            assert!(lock.read_with(Wait::until(Instant::now())).is_err());
        });
        assert_eq!(count_of_waits(), 0);
    });
}

#[test]
fn a_wait_for_a_permit_or_a_latch_is_no_wait_for_a_lock() {
    profiled(|| {
        let briefly = Wait::timeout(HOLD);
        assert!(Semaphore::new(0).acquire_with(1, briefly).is_err());
        assert!(CountDownLatch::new(1).wait_with(briefly).is_err());
        assert_eq!(count_of_waits(), 0);
    });
}

#[test]
fn a_wait_counts_if_it_times_out_or_is_cancelled() {
    struct CancelOnDrop<'a>(&'a CancelToken);

    impl Drop for CancelOnDrop<'_> {
        fn drop(&mut self) {
            self.0.cancel();
        }
    }

    profiled(|| {
        let (lock, token) = (Mutex::new(Log), CancelToken::new());
        while_held(&lock, || {
            time_out(&lock, HOLD);
            let site = only_site();
            assert!(site.waits() == 1 && site.total() >= HOLD, "{site:?}");

            let wait = Wait::forever().cancel_on(&token);
            stage(CancelOnDrop(&token), || {
                assert!(lock.lock_with(wait).is_err())
            });
        });
    });
}

#[test]
fn the_wait_of_a_deadlocks_victim_counts_and_ends() {
    profiled(|| {
        deadlock::set_delay(HOLD);
        let (locks, both_hold) = ([Mutex::new(Log), Mutex::new(Log)], Barrier::new(2));
        let take = |first: usize| {
            let _first = locks[first].lock();
            both_hold.wait();
            drop(locks[1 - first].lock());
        };
        let outcomes = thread::scope(|scope| {
            [0, 1]
                .map(|first| scope.spawn(move || take(first)))
                .map(|it| it.join().is_ok())
        });
        deadlock::set_delay(Duration::from_secs(1));
        assert_ne!(outcomes[0], outcomes[1]);
        let site = only_site();
        assert!(site.waits() == 2 && site.longest() >= HOLD, "{site:?}");
        assert_eq!(only_site().total(), site.total());
    });
}

#[test]
fn a_condition_counts_only_the_wait_to_get_its_lock_back() {
    profiled(|| {
        for policy in [Policy::NonFair, Policy::Fair] {
            let (lock, condvar) = (Mutex::with_policy(false, policy), Condvar::new());
            // The profile need not be on as the wait for the notification begins.
            profile::stop();
            let notified = thread::scope(|scope| {
                scope.spawn(|| {
                    let mut is_waiting = lock.lock().unwrap();
                    *is_waiting = true;
                    drop(condvar.wait(is_waiting));
                });
                eventually(|| lock.try_lock().is_ok_and(|is_waiting| *is_waiting));
                crate::harness::start_afresh();
                thread::sleep(HOLD);
                let _guard = lock.lock();
                assert_eq!(count_of_waits(), 0);

                let notified = Instant::now();
                condvar.notify_one();
                eventually(|| count_of_waits() == 1);
                thread::sleep(HOLD);
                notified
            });
            let site = only_site();
            assert!(
                (HOLD..notified.elapsed()).contains(&site.total()),
                "{site:?}"
            );
            assert_eq!((site.lock(), site.waits()), ("Mutex<bool>", 1));
        }
    });
}

#[test]
fn a_crowd_at_one_call_is_summed_while_it_waits_and_afterwards() {
    const CROWD: u32 = 70;
    profiled(|| {
        let (lock, start) = (Mutex::new(Log), Instant::now());
        let during = thread::scope(|scope| {
            let _guard = lock.lock();
            for _ in 0..CROWD {
                scope.spawn(|| drop(lock.lock_with(Wait::timeout(PATIENCE))));
            }
            eventually(|| lock.status().waiters().len() == CROWD as usize);
            thread::sleep(HOLD);
            only_site()
        });
        let after = only_site();
        assert_eq!([during.waits(), after.waits()], [CROWD.into(); 2]);
        assert!(during.longest() >= HOLD && during.total() >= CROWD * HOLD);
        assert!(after.longest() >= during.longest() && after.longest() <= start.elapsed());
        assert!(after.total() >= during.total() && after.total() <= CROWD * after.longest());
    });
}

#[test]
fn no_wait_is_lost_or_counted_twice_while_reports_are_made() {
    const THREADS: u64 = 24;
    const WAITS: u64 = 200;
    profiled(|| {
        let lock = Mutex::new(Log);
        let _guard = lock.lock();
        let wait_often = || (0..WAITS).for_each(|_| time_out(&lock, Duration::from_micros(1)));
        thread::scope(|scope| {
            let waiters = [(); THREADS as usize].map(|()| scope.spawn(wait_often));
            let mut last = 0;
            while !waiters.iter().all(|waiter| waiter.is_finished()) {
                let count = count_of_waits();
                assert!(
                    (last..=THREADS * WAITS).contains(&count),
                    "{last}, then {count}"
                );
                last = count;
            }
        });
        assert_eq!(only_site().waits(), THREADS * WAITS);
    });
}

#[test]
fn the_table_and_the_folded_stacks_list_the_longest_total_first() {
    profiled(|| {
        let (brief, long) = (Mutex::new(Log), Mutex::new((None::<&mut u8>, [0_u8; 4])));
        while_held(&brief, || time_out(&brief, HOLD / 100));
        let brief_total = only_site().total();
        while_held(&long, || (0..2).for_each(|_| time_out(&long, brief_total)));

        let report = profile::report();
        let [long, brief] = report.sites() else {
            panic!("{report}");
        };
        let table = report.to_string();
        let rows: Vec<_> = table
            .lines()
            .take_while(|&row| row != "holds of locks")
            .filter(|row| !row.contains(" behind "))
            .collect();
        assert!(rows.len() == 4 && rows[0].starts_with("waits for locks in "));
        assert_eq!(rows[1], "   total   waits  longest  call");
        for (row, site, waits, lock) in [
            (rows[2], long, 2, "Mutex<(Option<&mut u8>, [u8; 4])>"),
            (rows[3], brief, 1, "Mutex<Log>"),
        ] {
            let columns = |skip, take| row.chars().skip(skip).take(take).collect::<String>();
            assert_eq!(columns(7, 9), format!("s{waits:8}"), "{table}");
            assert_eq!(
                columns(24, 200),
                format!("s  lock {lock} at {}", site.location())
            );
        }

        let rest = |site: &Site| format!("{} {}", site.location(), site.total().as_micros());
        let (long, brief) = (rest(long), rest(brief));
        let expected = format!("Mutex<(Option<&mut_u8>,[u8,4])>;{long}\nMutex<Log>;{brief}\n");
        assert_eq!(report.folded(), expected);
    });
}
