//! Turns hangs into failures.

use std::panic::resume_unwind;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::thread;
use std::time::{Duration, Instant};

/// How long to wait for something that must happen. Only a failing test waits this long.
pub const PATIENCE: Duration = Duration::from_secs(20);

/// Runs `test` on a thread of its own, and fails if it hangs.
pub fn watchdog<T: Send + 'static>(test: impl FnOnce() -> T + Send + 'static) -> T {
    watchdog_for("test", 2 * PATIENCE, test)
}

/// Runs `test` on a thread called `name`, which any panic shows, and fails if it outlasts `limit`.
pub fn watchdog_for<T: Send + 'static>(
    name: &str,
    limit: Duration,
    test: impl FnOnce() -> T + Send + 'static,
) -> T {
    let (alive, ended) = channel::<()>();
    let runner = thread::Builder::new().name(name.into()).spawn(move || {
        let _alive = alive;
        test()
    });
    let runner = runner.unwrap();
    let is_hung = ended.recv_timeout(limit) == Err(RecvTimeoutError::Timeout);
    assert!(!is_hung, "{name} still runs after {limit:?}");
    runner.join().unwrap_or_else(|panic| resume_unwind(panic))
}

/// Blocks until `is_true`, and fails at the caller's line if that outlasts [`PATIENCE`].
#[track_caller]
pub fn eventually(mut is_true: impl FnMut() -> bool) {
    let start = Instant::now();
    while !is_true() {
        assert!(start.elapsed() < PATIENCE, "this never came true");
        thread::sleep(Duration::from_micros(20));
    }
}
