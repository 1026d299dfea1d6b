//! parking_lot's deadlock detection, on [`aqs::deadlock`].
//!
//! With this feature, deadlocked threads keep waiting and [`check_deadlock`] lists them. The first
//! blocking call sets the handler and the delay of [`aqs::deadlock`], for the whole process.
//!
//! ```
//! for (index, threads) in aqs_parking_lot::deadlock::check_deadlock().iter().enumerate() {
//!     for thread in threads {
//!         eprintln!("deadlock {index}, {:?}: {:?}", thread.thread_id(), thread.backtrace());
//!     }
//! }
//! ```

use std::panic::Location;
use std::sync::{Mutex, MutexGuard, Once, PoisonError};
use std::thread::{self, ThreadId};
use std::time::Duration;
use std::{fmt, mem};

use aqs::deadlock::{self, Action, Deadlock};

/// parking_lot finds a deadlock as soon as it exists, so this is as short as costs little.
const DELAY: Duration = Duration::from_millis(5);

/// Returns the deadlocks that have been found since the last call, each as its threads.
///
/// A deadlock is found about 5 ms after it closes.
pub fn check_deadlock() -> Vec<Vec<DeadlockedThread>> {
    mem::take(&mut unreported())
}

/// A thread that will wait for ever.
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

/// Stands in for a backtrace. It formats as one line, which says where a thread waits and for whom.
#[derive(Clone)]
pub struct Backtrace(String);

impl fmt::Debug for Backtrace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// The list is under std's mutex, which can be in no deadlock that is being reported.
fn unreported() -> MutexGuard<'static, Vec<Vec<DeadlockedThread>>> {
    static UNREPORTED: Mutex<Vec<Vec<DeadlockedThread>>> = Mutex::new(Vec::new());
    UNREPORTED.lock().unwrap_or_else(PoisonError::into_inner)
}

fn record(threads: impl IntoIterator<Item = (ThreadId, String)>) {
    let threads = threads
        .into_iter()
        .map(|(thread_id, line)| DeadlockedThread {
            thread_id,
            backtrace: Backtrace(line),
        });
    let threads = threads.collect();
    unreported().push(threads);
}

/// Comes before every call that could wait for ever.
#[inline]
pub(crate) fn watch() {
    fn keep_waiting(deadlock: &Deadlock) -> Action {
        let threads = deadlock.threads().iter();
        record(threads.map(|blocked| (blocked.thread(), blocked.to_string())));
        Action::KeepWaiting
    }

    static SETUP: Once = Once::new();
    SETUP.call_once(|| {
        deadlock::set_handler(keep_waiting);
        deadlock::set_delay(DELAY);
    });
}

/// Records a call that was refused because of its own thread's holds, and waits as it would have.
#[cold]
#[track_caller]
pub(crate) fn hang() -> ! {
    let (id, location) = (thread::current().id(), Location::caller());
    record([(
        id,
        format!("{id:?} waits at {location}, blocked by its own hold"),
    )]);
    loop {
        thread::park();
    }
}

/// Runs `$attempt`, and says whether it locked. If it would deadlock, this never returns.
macro_rules! lock_or_hang {
    ($attempt:expr) => {{
        $crate::deadlock::watch();
        match $attempt {
            Err(aqs::AcquireError::WouldDeadlock) => $crate::deadlock::hang(),
            outcome => outcome.is_ok(),
        }
    }};
}
pub(crate) use lock_or_hang;
