//! `AQS_PROFILE`.

use std::time::Duration;
use std::{env, thread};

use aqs::{Mutex, RwLock, profile};

use crate::harness::{HOLD, count_of_waits, in_processes, time_out, while_held};

const ROW: &str = "lock Mutex<u8> at tests";

fn wait_for(time: Duration) {
    let lock = Mutex::new(0_u8);
    while_held(&lock, || time_out(&lock, time));
}

fn count_of_tables(stderr: &str) -> usize {
    stderr.matches("waits for locks in ").count()
}

#[test]
fn the_table_is_printed_once_at_exit() {
    let check = |_: &str, stderr: &str| {
        assert_eq!(count_of_tables(stderr), 1, "{stderr}");
        assert!(stderr.contains(ROW) && stderr.ends_with('\n'), "{stderr}");
    };
    in_processes(&["1", " 1\t", "1H"], || wait_for(HOLD), check);
}

#[test]
fn a_program_that_never_waits_says_so() {
    let check = |_: &str, stderr: &str| assert!(stderr.starts_with("no waits for locks in "));
    let program = || match env::var("AQS_PROFILE").unwrap().as_str() {
        "1" => drop(Mutex::new(()).lock()),
        _ => drop(RwLock::new(()).read()),
    };
    in_processes(&["1", "1h"], program, check);
}

#[test]
fn a_time_has_the_table_printed_after_each_period_with_waits_and_no_other() {
    let program = || {
        wait_for(30 * HOLD);
        // The last period of the wait has yet to be printed.
        thread::sleep(30 * HOLD);
        eprintln_uncaptured("the wait has ended");
        thread::sleep(5 * HOLD);
    };
    in_processes(&["20ms", "0s"], program, |_, stderr| {
        let (during, after) = stderr.split_once("the wait has ended").unwrap();
        assert!((2..=100).contains(&count_of_tables(during)), "{stderr}");
        assert_eq!(during.matches(ROW).count(), count_of_tables(during));
        assert_eq!(count_of_tables(after), 1);
    });
}

/// The wait is too short to see a period end, and the process ends without its handlers, as on Ctrl-C.
#[cfg(unix)]
#[test]
fn the_last_period_with_waits_is_printed_while_the_program_idles() {
    let child = crate::support::in_child(&[("AQS_PROFILE", "100ms")], || {
        wait_for(HOLD / 10);
        thread::sleep(Duration::from_secs(1));
        // SAFETY: This only ends the process.
        unsafe { libc::_exit(0) };
    });
    assert!(child.stderr.contains(ROW), "{child:?}");
}

fn eprintln_uncaptured(line: &str) {
    use std::io::{Write, stderr};
    stderr().write_all(format!("{line}\n").as_bytes()).unwrap();
}

#[test]
fn a_bad_value_gets_one_line_and_an_empty_one_none() {
    let program = || {
        (0..2).for_each(|_| wait_for(HOLD / 10));
        assert_eq!(count_of_waits(), 0);
    };
    in_processes(
        &["", " ", "yes", "0", "5", "-1s"],
        program,
        |value, stderr| {
            assert_eq!(
                stderr.lines().count(),
                usize::from(!value.trim().is_empty())
            );
            assert!(
                stderr
                    .lines()
                    .all(|line| line.starts_with("AQS_PROFILE takes 1 or a time"))
            );
        },
    );
}

#[test]
fn a_stop_in_the_program_wins_over_the_variable() {
    let program = || {
        profile::stop();
        wait_for(3 * HOLD);
        assert_eq!(count_of_waits(), 0);
    };
    in_processes(&["1", "10ms"], program, |_, stderr| assert_eq!(stderr, ""));
}

#[test]
fn a_start_in_the_program_prints_nothing_by_itself() {
    let program = || {
        profile::start();
        wait_for(HOLD);
        assert_eq!(count_of_waits(), 1);
    };
    in_processes(&[""], program, |_, stderr| assert_eq!(stderr, ""));
}
