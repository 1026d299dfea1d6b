//! Gives a test the profile, or a process, to itself, and stages waits.

use std::sync::PoisonError;
use std::time::{Duration, Instant};
use std::{env, thread};

use aqs::profile::{self, Site};
use aqs::{Mutex, Wait};

use crate::support::{eventually, this_test, watchdog};

/// How long a staged wait is kept waiting.
pub const HOLD: Duration = Duration::from_millis(10);

/// Runs `test` while the profile is on, starts empty, and sees no other test.
pub fn profiled(test: impl FnOnce() + Send + 'static) {
    static TURN: std::sync::Mutex<()> = std::sync::Mutex::new(());
    let _turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);
    start_afresh();
    watchdog(test);
}

pub fn start_afresh() {
    profile::reset();
    profile::start();
}

/// Runs the calling test again in a process for each of the `values` of `AQS_PROFILE`, where it runs
/// `program` instead. Then `check` gets the value and what that process wrote to stderr.
pub fn in_processes(values: &[&str], program: fn(), check: impl Fn(&str, &str)) {
    const CHILD: &str = "AQS_TEST_IS_CHILD";
    if env::var_os(CHILD).is_some() {
        return watchdog(program);
    }
    for value in values {
        let output = this_test()
            .envs([(CHILD, "1"), ("AQS_PROFILE", value)])
            .output()
            .unwrap();
        let [stdout, stderr] =
            [&output.stdout, &output.stderr].map(|it| str::from_utf8(it).unwrap());
        assert!(stdout.contains(" 1 passed"), "{value:?}: {stdout}{stderr}");
        assert!(output.status.success(), "{value:?}: {stderr}");
        check(value, stderr);
    }
}

/// The profile's one site.
#[track_caller]
pub fn only_site() -> Site {
    match profile::report().sites() {
        [site] => site.clone(),
        sites => panic!("there should be one site: {sites:#?}"),
    }
}

pub fn count_of_waits() -> u64 {
    profile::report().sites().iter().map(Site::waits).sum()
}

/// Makes `call` on another thread, and drops `guard` when that has waited for [`HOLD`].
///
/// The profile must have the call as its one wait, no shorter than the time for which it was seen
/// to wait, and no longer than a stopwatch around it says.
#[track_caller]
pub fn stage<G>(guard: G, call: impl FnOnce() + Send) -> Site {
    start_afresh();
    let (least, most) = thread::scope(|scope| {
        let waiter = scope.spawn(|| {
            let start = Instant::now();
            call();
            start.elapsed()
        });
        eventually(|| count_of_waits() > 0);
        let seen = Instant::now();
        thread::sleep(HOLD);
        let least = seen.elapsed();
        drop(guard);
        (least, waiter.join().unwrap())
    });
    let site = only_site();
    assert_eq!((site.waits(), site.longest()), (1, site.total()));
    assert!(
        (least..=most).contains(&site.total()),
        "{least:?} to {most:?}: {site:?}"
    );
    site
}

/// Runs `body` while another thread holds `lock`.
pub fn while_held<T: Send>(lock: &Mutex<T>, body: impl FnOnce() + Send) {
    let _guard = lock.lock().unwrap();
    thread::scope(|scope| scope.spawn(body).join().unwrap());
}

/// Waits in vain for a mutex that another thread holds.
#[track_caller]
pub fn time_out<T>(lock: &Mutex<T>, timeout: Duration) {
    assert!(lock.lock_with(Wait::timeout(timeout)).is_err());
}
