//! What the adapter adds to the locks of `aqs`, whose own behaviour is tested there.

#[cfg(feature = "deadlock_detection")]
mod detection;
mod differential;
mod handover;
mod parity;
#[cfg(not(any(feature = "deadlock_detection", feature = "send_guard")))]
mod refusals;
#[cfg(feature = "send_guard")]
mod sending;
mod turns;

use std::sync::mpsc::{RecvTimeoutError, channel};
use std::thread;
use std::time::Duration;

/// Runs `test` on a thread of its own, and fails if it hangs.
fn watchdog<T: Send + 'static>(test: impl FnOnce() -> T + Send + 'static) -> T {
    let (sender, result) = channel();
    thread::spawn(move || sender.send(test()));
    match result.recv_timeout(Duration::from_secs(40)) {
        Ok(result) => result,
        Err(RecvTimeoutError::Timeout) => panic!("the test hangs"),
        Err(RecvTimeoutError::Disconnected) => panic!("the test failed"),
    }
}
