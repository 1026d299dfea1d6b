//! Shows where a program waits for its locks.
//!
//! Run the program with `AQS_PROFILE=1`, and it [prints](crate::events) a table as it exits:
//!
//! ```text
//! waits for locks in 10.0 s
//!    total   waits  longest  call
//!   6.21 s  18,204    41 ms  lock Mutex<Log> at src/query.rs:41:18
//!   130 ms     952   2.1 ms  write RwLock<Index> at src/store.rs:88:27
//! ```
//!
//! Given a time, as in `AQS_PROFILE=10s`, a thread of the profile's own also prints the table after each
//! such period in which a thread has waited. With the `track_holds` feature, the table says whose holds each
//! call waited behind, and lists each line's [holds](Report::holds). A program can also profile a part of
//! its run:
//!
//! ```
//! use aqs::{Mutex, Wait, profile};
//! use std::{thread, time::Duration};
//!
//! let log = Mutex::new(Vec::<u8>::new());
//! let held = log.lock().unwrap();
//!
//! profile::start();
//! thread::scope(|scope| {
//!     scope.spawn(|| log.lock_with(Wait::timeout(Duration::from_millis(20))).is_ok());
//! });
//! profile::stop();
//!
//! let report = profile::report();
//! println!("{report}");
//! assert_eq!(report.sites()[0].lock(), "Mutex<Vec<u8>>");
//! assert_eq!(report.sites()[0].waits(), 1);
//! ```
//!
//! A wait lasts from a call's first failed attempt to its end, spinning included. It counts however
//! it ends: with the lock, a timeout, a cancellation or a panic. A `try_` call without a timeout does
//! not wait. Neither is a wait for a notification, a permit, a latch or a
//! [`Synchronizer`](crate::Synchronizer) a wait for a lock, but taking a lock back after a
//! notification can be one.

// | File | Has |
// |---|---|
// | `clock` | whether the profile is on, and for how long it has been |
// | `table`, `hold_table` | the figures of the waits and the holds that have ended |
// | `stopwatch` | what one waiter does |
// | `environment` | `AQS_PROFILE` |
// | `report`, `hold_site`, `text` | what the user is told |
//
// Counting a wait or a hold never calls the global allocator.

#![forbid(unsafe_code)]

mod clock;
mod environment;
mod hold_site;
#[cfg(feature = "track_holds")]
mod hold_table;
mod report;
mod stopwatch;
mod table;
mod text;

pub(crate) use environment::obey as obey_environment;
pub use hold_site::HoldSite;
#[cfg(feature = "track_holds")]
pub(crate) use hold_table::add as add_hold;
pub use report::{Report, Site};
pub(crate) use stopwatch::Stopwatch;

use table::{TABLES, Table};

/// Whether the profile is on. A try may ask this.
#[cfg(feature = "track_holds")]
#[inline]
pub(crate) fn is_on() -> bool {
    matches!(clock::State::get(), clock::State::Running { .. })
}

/// Starts the profile, or lets it go on after [`stop`]. It does not see a wait that began while it
/// was off.
pub fn start() {
    environment::obey();
    clock::start();
}

/// Stops the profile, whatever `AQS_PROFILE` says, and keeps its figures. A wait in progress counts
/// up to here.
pub fn stop() {
    environment::obey();
    clock::stop();
}

/// Forgets the figures so far, and leaves the profile on or off. A wait in progress counts from here.
pub fn reset() {
    environment::obey();
    let now = clock::now();
    (0..TABLES).for_each(|index| Table::with(index, |table| table.reset(now)));
    #[cfg(feature = "track_holds")]
    hold_table::reset();
}

/// Returns the figures so far, with the waits in progress that have slept.
#[must_use]
pub fn report() -> Report {
    environment::obey();
    Report::now()
}
