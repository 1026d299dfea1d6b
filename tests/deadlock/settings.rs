//! What a user can set from outside the program, and what then reaches stderr.

use std::panic;
use std::sync::Barrier;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use aqs::Mutex;
use aqs::deadlock::{self, Action};

use crate::harness::leak;
use crate::support::{eventually, in_child};

const SOON: (&str, &str) = ("AQS_DEADLOCK_DELAY", "10ms");
const REPORT: &str = "deadlock among 2 threads";

#[inline(never)]
fn transfer(from: &Mutex<()>, to: &Mutex<()>, halfway: &Barrier) {
    drop((from.lock(), halfway.wait(), to.lock()));
}

fn cross(mutexes: &'static [Mutex<()>; 2]) -> [JoinHandle<()>; 2] {
    let halfway = leak(Barrier::new(2));
    [0, 1].map(|own| thread::spawn(move || transfer(&mutexes[own], &mutexes[1 - own], halfway)))
}

/// Says on stderr whether a deadlock was ended within `time`.
fn run_into_deadlock(time: Duration) {
    let (threads, start) = (
        cross(leak([(); 2].map(Mutex::new))),
        std::time::Instant::now(),
    );
    eventually(|| start.elapsed() > time || threads.iter().all(JoinHandle::is_finished));
    eprintln!("ended: {}", threads.iter().all(JoinHandle::is_finished));
}

#[test]
fn the_variable_says_what_a_deadlock_does() {
    for (value, reports, ending) in [
        ("break", 1, Some("ended: true")),
        (" Abort ", 1, None),
        ("wait", 1, Some("ended: false")),
        ("off", 0, Some("ended: false")),
    ] {
        let child = in_child(&[SOON, ("AQS_DEADLOCK", value)], || {
            run_into_deadlock(Duration::from_secs(1));
        });
        assert_eq!(child.stderr.matches(REPORT).count(), reports, "{child:?}");
        assert_eq!(child.status.success(), ending.is_some(), "{child:?}");
        assert!(
            ending.is_none_or(|it| child.stderr.contains(it)),
            "{child:?}"
        );
    }
}

#[test]
fn a_handler_wins_over_the_variable() {
    for value in ["abort", "off"] {
        let child = in_child(&[SOON, ("AQS_DEADLOCK", value)], || {
            deadlock::set_handler(|_| Action::Break);
            run_into_deadlock(Duration::from_secs(20));
        });
        assert!(child.stderr.contains("ended: true"), "{child:?}");
    }
}

#[test]
fn the_stacks_of_both_threads_follow_the_report() {
    for value in ["break", "abort"] {
        let variables = [SOON, ("AQS_DEADLOCK", value), ("RUST_BACKTRACE", "1")];
        let child = in_child(&variables, || run_into_deadlock(Duration::from_secs(20)));
        let (_, rest) = child.stderr.split_once(REPORT).unwrap();
        let stacks = rest.split("stack of tid").skip(1);
        let shown = stacks.filter(|stack| stack.contains("settings::transfer"));
        assert_eq!(shown.count(), 2, "{}", child.stderr);
    }
}

#[test]
fn the_report_reaches_stderr_though_the_panic_hook_needs_a_lock_of_the_cycle() {
    // One of the two is the victim's own, and the other is not.
    for log in ["0", "1"] {
        let child = in_child(&[SOON, ("LOG", log)], || {
            static MUTEXES: [Mutex<()>; 2] = [const { Mutex::new(()) }; 2];
            let log: usize = std::env::var("LOG").unwrap().parse().unwrap();
            static IS_IN_HOOK: AtomicBool = AtomicBool::new(false);
            panic::set_hook(Box::new(move |_| {
                IS_IN_HOOK.store(true, SeqCst);
                drop(MUTEXES[log].lock());
            }));
            cross(&MUTEXES);
            // The hook cannot panic, so it waits for ever.
            eventually(|| IS_IN_HOOK.load(SeqCst));
            eventually(|| deadlock::blocked_threads().len() == 2);
        });
        let is_report = |text: &str| {
            text.lines()
                .take(3)
                .filter(|it| it.contains(file!()))
                .count()
                == 2
        };
        assert!(
            child.stderr.split(REPORT).skip(1).any(is_report),
            "{child:?}"
        );
    }
}

#[test]
fn a_long_wait_is_printed_once_and_a_short_one_never() {
    for (time, lines) in [("20ms", 1), ("30s", 0)] {
        let child = in_child(&[SOON, ("AQS_WARN_AFTER", time)], || {
            let mutex = Mutex::new(0_u8);
            thread::scope(|scope| {
                let _guard = mutex.lock();
                scope.spawn(|| drop(mutex.lock()));
                eventually(|| !deadlock::blocked_threads().is_empty());
                thread::sleep(Duration::from_millis(400));
            });
        });
        let line = format!("waits to lock Mutex<u8> at {}", file!());
        assert_eq!(child.stderr.matches(&line).count(), lines, "{child:?}");
    }
}

#[test]
#[cfg(any(target_os = "linux", windows))]
fn a_warning_gives_the_name_and_the_id_of_a_holder_that_is_running() {
    let child = in_child(&[SOON, ("AQS_WARN_AFTER", "1ms")], || {
        let mutex = leak(Mutex::new(()));
        let holder = thread::Builder::new().name("flusher".into()).spawn(|| {
            let _guard = mutex.lock();
            eprintln!("id {}", aqs::OsThread::current().id());
            thread::spawn(|| drop(mutex.lock()));
            eventually(|| !deadlock::blocked_threads().is_empty());
        });
        holder.unwrap().join().unwrap();
    });
    let id = child.stderr.lines().find_map(|it| it.strip_prefix("id "));
    let holder = format!("which 'flusher' (tid {}) holds", id.unwrap());
    assert!(child.stderr.contains(&holder), "{child:?}");
}
