//! Runs a workload that has no deadlock while waiters check for one as often as they can.

use std::io::{self, Write};
use std::time::Duration;
use std::{env, process};

use aqs::deadlock;

/// Makes any report of a deadlock end the process, and sets the delay to zero if `is_eager` or if
/// `AQS_NO_DELAY` is set. Frequent checks would hide a lost wake-up, so not every run has them.
pub fn forbid_deadlocks(is_eager: bool) {
    deadlock::set_handler(|deadlock| {
        // Unlike `eprintln!`, this is not captured.
        _ = writeln!(io::stderr(), "a false {deadlock}");
        process::abort()
    });
    let is_eager = is_eager || env::var_os("AQS_NO_DELAY").is_some();
    deadlock::set_delay(Duration::from_secs(u64::from(!is_eager)));
}
