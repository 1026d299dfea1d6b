//! What the parker relies on, checked against the real system.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{Receiver, channel};
use std::thread;
use std::time::{Duration, Instant};

use super::{wait, wake};

type Wait = fn(&AtomicU32, u32, Option<Duration>);

/// Only a failing test waits this long.
const PATIENCE: Duration = Duration::from_secs(20);

/// Runs `body` on another thread, so that a sleep that never ends can fail the test.
fn start<T: Send + 'static>(body: impl FnOnce() -> T + Send + 'static) -> Receiver<T> {
    let (report, outcome) = channel();
    thread::spawn(move || report.send(body()));
    outcome
}

/// Checks that `wait` sleeps through `timeout` in a few calls. A call that the system rejects, or
/// whose time is rounded to nothing, returns at once.
fn assert_times_out(wait: Wait, timeout: Duration) {
    let calls = start(move || {
        let (word, begun) = (AtomicU32::new(0), Instant::now());
        let left = || timeout.checked_sub(begun.elapsed());
        let sleep = || left().map(|left| wait(&word, 0, Some(left)));
        std::iter::from_fn(sleep).count()
    });
    let calls = calls.recv_timeout(PATIENCE).expect("the sleep ends");
    assert!(calls <= 10, "{calls} calls to sleep for {timeout:?}");
}

#[test]
fn a_timed_sleep_lasts_for_its_timeout() {
    for microseconds in [900, 20_000, 1_001_000] {
        assert_times_out(wait, Duration::from_micros(microseconds));
    }
}

#[test]
#[cfg(all(
    not(aqs_portable_parker),
    target_os = "linux",
    any(target_arch = "x86", target_arch = "powerpc")
))]
fn a_timed_sleep_ends_on_a_32_bit_target_whose_futex_takes_64_bit_times() {
    use super::system::{FUTEX_TIME64, wait_by};
    let wait: Wait = |word, expected, timeout| wait_by(FUTEX_TIME64, word, expected, timeout);
    for milliseconds in [20, 1001] {
        assert_times_out(wait, Duration::from_millis(milliseconds));
    }
}

#[test]
fn a_timed_sleep_does_not_begin_if_the_word_has_changed() {
    let ended = start(|| wait(&AtomicU32::new(1), 0, Some(Duration::MAX)));
    assert_eq!(ended.recv_timeout(PATIENCE), Ok(()));
}

#[test]
fn the_longest_timed_sleep_lasts_until_it_is_woken() {
    static WORD: AtomicU32 = AtomicU32::new(0);
    let calls = start(|| {
        let sleep = || (WORD.load(Relaxed) == 0).then(|| wait(&WORD, 0, Some(Duration::MAX)));
        std::iter::from_fn(sleep).count()
    });
    thread::sleep(Duration::from_millis(50));
    WORD.store(1, Relaxed);
    wake(&WORD);
    assert!(calls.recv_timeout(PATIENCE).expect("it is woken") <= 10);
}

#[test]
#[cfg(target_os = "linux")]
fn a_wake_up_that_fails_leaves_errno_alone() {
    // SAFETY: The location is this thread's own.
    unsafe { *libc::__errno_location() = libc::EDOM };
    // The kernel rejects a misaligned address.
    wake(std::ptr::without_provenance(1));
    let errno = std::io::Error::last_os_error().raw_os_error();
    assert_eq!(errno, Some(libc::EDOM));
}
