//! parking_lot's deadlock detection, on [`aqs::deadlock`].
//!
//! With this feature, [`check_deadlock`] lists a cycle 5 ms after it has closed. From the first blocking
//! call on, that holds for every lock of `aqs` in the process. The report and
//! [all else](aqs::deadlock#what-a-deadlock-does) still come after a second. A delay that the program or
//! the environment sets takes the place of both times, and a cycle that is then ended is not listed.
//! The same holds for what `aqs` reports at once, such as a self-deadlock on its own `Mutex`.
//!
//! ```
//! for (index, threads) in aqs_parking_lot::deadlock::check_deadlock().iter().enumerate() {
//!     for thread in threads {
//!         eprintln!("deadlock {index}, {:?}: {:?}", thread.thread_id(), thread.backtrace());
//!     }
//! }
//! ```

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread::ThreadId;
use std::{fmt, mem};

use aqs::deadlock::{Blocked, Deadlock};

/// Returns the deadlocks that have been found since the last call, each as its threads.
///
/// A deadlock is found about 5 ms after it closes.
pub fn check_deadlock() -> Vec<Vec<DeadlockedThread>> {
    mem::take(&mut unreported())
}

/// A thread that was in a deadlock when that was listed.
#[derive(Clone, Debug)]
pub struct DeadlockedThread {
    thread_id: ThreadId,
    backtrace: Backtrace,
}

impl DeadlockedThread {
    /// Returns the thread.
    pub fn thread_id(&self) -> ThreadId {
        self.thread_id
    }

    /// Returns where it waits.
    pub fn backtrace(&self) -> &Backtrace {
        &self.backtrace
    }
}

/// Stands in for a backtrace. It formats as a line that says where a thread waits and for whom, and
/// then as the thread's stack if `RUST_BACKTRACE` is set.
#[derive(Clone)]
pub struct Backtrace(Blocked);

impl fmt::Debug for Backtrace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.0)?;
        (self.0.backtrace()).map_or(Ok(()), |stack| write!(f, "\n{stack}"))
    }
}

/// The list is under std's mutex, which can be in no deadlock that is being reported.
fn unreported() -> MutexGuard<'static, Vec<Vec<DeadlockedThread>>> {
    static UNREPORTED: Mutex<Vec<Vec<DeadlockedThread>>> = Mutex::new(Vec::new());
    UNREPORTED.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(crate) fn record(deadlock: &Deadlock) {
    let threads = deadlock.threads().iter().filter_map(|blocked| {
        Some(DeadlockedThread {
            thread_id: aqs::__raw::std_thread_id(blocked)?,
            backtrace: Backtrace(blocked.clone()),
        })
    });
    let threads = threads.collect();
    unreported().push(threads);
}
