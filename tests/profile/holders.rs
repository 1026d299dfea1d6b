//! Whose holds a call waited behind.

use std::sync::mpsc::channel;
use std::thread;
use std::time::{Duration, Instant};

use aqs::profile::{self, Site};
use aqs::{Mode, Mutex, Policy, RwLock, Wait};

use crate::harness::{HOLD, profiled, stage};
use crate::support::{Setup, eventually};

fn lines_of(site: &Site) -> Vec<u32> {
    site.holders().iter().map(|(at, _)| at.line()).collect()
}

/// The time that the calls for `mode` have charged to the hold from `line`.
fn time_behind(line: u32, mode: Mode) -> Duration {
    let report = profile::report();
    let sites = report.sites().iter().filter(|site| site.mode() == mode);
    let holders = sites.flat_map(Site::holders);
    holders
        .filter(|(at, _)| at.line() == line)
        .map(|(_, time)| *time)
        .sum()
}

#[test]
fn a_wait_behind_one_hold_is_charged_to_it() {
    profiled(|| {
        let lock = Mutex::new(());
        let (guard, line) = (lock.lock(), line!());
        let site = stage(guard, || drop(lock.lock()));
        assert_eq!(lines_of(&site), [line]);
        let (location, time) = site.holders()[0];
        assert!((HOLD..=site.total()).contains(&time), "{site:?}");
        let table = profile::report().to_string();
        assert!(
            table.contains(&format!("s behind holds from {location}\nholds of locks\n")),
            "{table}"
        );
    });
}

#[test]
fn a_reset_forgets_the_holders_of_a_call() {
    profiled(|| {
        let lock = Mutex::new(());
        let wait = || drop(lock.lock());
        stage(lock.lock(), wait);
        let (guard, line) = (lock.lock(), line!());
        assert_eq!(lines_of(&stage(guard, wait)), [line]);
    });
}

#[test]
fn each_reader_is_charged_in_full_and_the_upgraders_own_read_is_not() {
    profiled(|| {
        for setup in Setup::all() {
            let lock = &setup.rwlock(());
            thread::scope(|scope| {
                let ((holds, has_hold), (release, released)) = (channel(), channel::<()>());
                scope.spawn(move || {
                    let (_guard, ()) = (lock.read(), holds.send(line!()).unwrap());
                    _ = released.recv();
                });
                let theirs = has_hold.recv().unwrap();
                let (guard, ours) = (lock.read(), line!());
                let upgrade = || lock.upgrade(lock.read().unwrap(), Wait::forever());
                let site = stage((guard, release), || drop(upgrade().unwrap()));
                let mut lines = lines_of(&site);
                lines.sort_unstable();
                assert_eq!(lines, [theirs, ours], "{setup:?}");
                assert!(site.holders().iter().all(|&(_, time)| time >= HOLD));
            });
        }
    });
}

#[test]
fn a_reader_behind_a_queued_writer_names_the_read_that_holds_both_up() {
    profiled(|| {
        let lock = RwLock::with_policy((), Policy::Fair);
        thread::scope(|scope| {
            let (_guard, line) = (lock.read(), line!());
            scope.spawn(|| drop(lock.write()));
            eventually(|| lock.status().queued_writers() == 1);
            scope.spawn(|| drop(lock.read()));
            eventually(|| time_behind(line, Mode::Shared) >= HOLD);
        });
    });
}

/// The first release wakes only the second holder, so the reader has to notice the change itself.
#[test]
fn a_wait_behind_two_holds_in_a_row_is_shared_between_them() {
    profiled(|| {
        let lock = &RwLock::with_policy((), Policy::Fair);
        thread::scope(|scope| {
            let ((holds, has_hold), (_release, released)) = (channel(), channel::<()>());
            let (guard, first) = (lock.write(), line!());
            scope.spawn(move || {
                let (_guard, ()) = (lock.write(), holds.send(line!()).unwrap());
                _ = released.recv();
            });
            eventually(|| lock.status().queued_writers() == 1);
            let start = Instant::now();
            scope.spawn(|| drop(lock.read()));
            eventually(|| time_behind(first, Mode::Shared) >= HOLD);
            drop(guard);

            let second = has_hold.recv().unwrap();
            eventually(|| time_behind(second, Mode::Shared) > time_behind(first, Mode::Shared));
            let report = profile::report();
            let reader = report
                .sites()
                .iter()
                .find(|it| it.mode() == Mode::Shared)
                .unwrap();
            assert_eq!(lines_of(reader), [second, first]);
            let charged = reader.holders()[0].1 + reader.holders()[1].1;
            assert!(charged <= start.elapsed(), "{reader:?}");
        });
    });
}
