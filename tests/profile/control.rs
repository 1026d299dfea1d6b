//! `start`, `stop` and `reset`.

use std::thread;
use std::time::Instant;

use aqs::{Mutex, profile};

use crate::harness::{HOLD, count_of_waits, only_site, profiled, time_out, while_held};
use crate::support::eventually;

/// Runs `body` while another thread waits for a mutex.
fn during_a_wait<T>(body: impl FnOnce() -> T) -> T {
    let lock = Mutex::new(());
    thread::scope(|scope| {
        let _guard = lock.lock();
        scope.spawn(|| drop(lock.lock()));
        eventually(|| lock.status().waiters().len() == 1);
        body()
    })
}

#[test]
fn a_stop_keeps_the_figures_and_a_start_adds_to_them() {
    profiled(|| {
        let lock = Mutex::new(());
        let wait = || while_held(&lock, || time_out(&lock, HOLD / 10));
        wait();
        profile::stop();
        let table = profile::report().to_string();
        wait();
        profile::stop();
        assert_eq!(profile::report().to_string(), table);
        profile::start();
        profile::start();
        wait();
        assert_eq!(only_site().waits(), 2);
    });
}

#[test]
fn a_reset_forgets_everything_and_leaves_the_profile_on_or_off() {
    profiled(|| {
        let lock = Mutex::new(());
        let wait = |timeout| while_held(&lock, || time_out(&lock, timeout));
        wait(HOLD);
        let start = Instant::now();
        profile::reset();
        assert_eq!(count_of_waits(), 0);
        wait(HOLD / 100);
        let site = only_site();
        assert!(site.waits() == 1 && site.longest() <= start.elapsed());

        profile::stop();
        profile::reset();
        wait(HOLD / 100);
        assert_eq!(profile::report().to_string(), "no waits for locks in 0 ns");
        assert_eq!(profile::report().folded(), "");
    });
}

#[test]
fn a_wait_in_progress_counts_up_to_a_stop() {
    profiled(|| {
        let at_stop = during_a_wait(|| {
            thread::sleep(HOLD);
            profile::stop();
            let at_stop = only_site().total();
            thread::sleep(HOLD);
            at_stop
        });
        assert!(at_stop >= HOLD);
        assert_eq!((only_site().waits(), only_site().total()), (1, at_stop));
    });
}

#[test]
fn a_wait_in_progress_counts_from_a_reset() {
    profiled(|| {
        let reset = during_a_wait(|| {
            thread::sleep(HOLD);
            let reset = Instant::now();
            profile::reset();
            thread::sleep(HOLD);
            let so_far = only_site().total();
            assert!((HOLD..reset.elapsed()).contains(&so_far));
            reset
        });
        let site = only_site();
        assert_eq!((site.waits(), site.longest()), (1, site.total()));
        assert!((HOLD..reset.elapsed()).contains(&site.total()));
    });
}

#[test]
fn a_wait_that_outlasts_a_stop_and_a_reset_leaves_no_trace() {
    profiled(|| {
        during_a_wait(|| {
            profile::stop();
            profile::reset();
            assert_eq!(count_of_waits(), 0);
        });
        assert_eq!(count_of_waits(), 0);
    });
}
