//! Finds deadlocks across this crate's locks, reports them, and ends them where that is safe. It is
//! always on.
//!
//! A thread that has waited for a [delay](set_delay) checks whether it is in a cycle of waits. If so,
//! the cycle is reported once:
//!
//! ```text
//! deadlock among 2 threads:
//!   'flusher' waits to write RwLock<Index> at src/store.rs:88:27, which 'query-3' reads
//!   'query-3' waits to lock Mutex<Log> at src/query.rs:41:18, which 'flusher' holds
//! ```
//!
//! A thread is blocked by those whose holds conflict with its request, and by the queued writers
//! that its policy makes it stand behind. A cycle with a timed or cancellable wait in it is left
//! alone, as is a wait for a notification, a permit, a latch or a
//! [`Synchronizer`](crate::Synchronizer). [`blocked_threads`] lists every long wait for a lock, timed or not.
//!
//! # What a deadlock does
//!
//! A call that returns [`AcquireError`](crate::AcquireError) is refused at once, with no report, if it
//! would wait for its own thread or is the second of two upgrades. So is a try such as `try_lock`. For any other
//! deadlock, by default or when a handler returns [`Action::Break`], the first row that fits applies:
//!
//! | If | Then |
//! |---|---|
//! | It is enough to let a reader pass queued writers. | The reader passes, and nobody fails. |
//! | The cycle is only [suspected](Deadlock::is_suspected). | The threads keep waiting. |
//! | A call in the cycle returns `AcquireError`. | It returns `WouldDeadlock`. |
//! | A call in the cycle may panic. | It panics with the report. |
//! | Otherwise | The threads keep waiting. |
//!
//! A call may panic only where that poisons all that its thread has half changed. So it may not if it
//! is one of `lock_api`'s, if its thread is unwinding already, or if its thread has an exclusive hold
//! that does not poison or any hold of a [`RawReentrantRwLock`](crate::RawReentrantRwLock). A
//! condition's wait never fails as it takes its lock back. Of two upgrades, the second fails if it can.
//!
//! # Settings
//!
//! These variables are read once. A time has a unit, as in `250ms` or `5s`.
//!
//! | Variable | Effect |
//! |---|---|
//! | `AQS_DEADLOCK` | `break` is the default. `abort` and `wait` print the report, and then end the process or leave the threads waiting. `off` makes no checks, though a thread that waits for itself still panics where it may. |
//! | `AQS_DEADLOCK_DELAY` | The delay. |
//! | `AQS_WARN_AFTER` | A wait for a lock that lasts this long prints its line, once. |
//! | `RUST_BACKTRACE` | The stack of each thread follows the report. |
//!
//! All of that goes to stderr, or to a [sink](crate::events).
//!
//! A call in the program wins over its variable:
//!
//! ```
//! use aqs::deadlock::{self, Action};
//! use std::time::Duration;
//!
//! deadlock::set_delay(Duration::from_millis(200));
//! deadlock::set_handler(|deadlock| {
//!     eprintln!("{deadlock}");
//!     Action::Break
//! });
//! ```

// Only blocked threads can be in a cycle, and a blocked thread's holds cannot change. So no wait is
// checked before the delay, apart from a self-deadlock or a second upgrade, and the waiters do all the
// work. As in PostgreSQL, one of them locks the list in `waits` and then searches it, asking each lock for
// its holders.
//
// | File | Has |
// |---|---|
// | `check` | what one waiter does, and when |
// | `search`, `graph` | the search, which one waiter makes for all |
// | `cycle`, `victim` | who acts on its result, and how |
// | `timing`, `handler` | what the user says |
// | `report`, `long_waits`, `blocked` | what the user is told |
//
// # Invariants
//
// 1. While its entry says that it is asleep, a thread neither takes nor releases a lock, except in a
//    signal handler. So a cycle of sleepers that is seen under the mutex is there all at once.
// 2. A cycle is believed only if each of its members has itself seen that it is in the way.
// 3. Every search names the same victim for a cycle, and only that thread acts.
// 4. The user's code, which includes the global allocator, never runs under the mutex.

#![forbid(unsafe_code)]

mod blocked;
mod check;
mod cycle;
mod graph;
mod handler;
mod long_waits;
mod report;
mod search;
mod timing;
mod victim;

pub use blocked::Blocked;
pub(crate) use check::Checker;
pub(crate) use handler::listen;
pub use handler::{Action, set_handler};
pub(crate) use long_waits::LongWait;
pub use long_waits::blocked_threads;
pub use report::Deadlock;
pub(crate) use report::Stacks;
pub use timing::set_delay;
pub(crate) use timing::{prefetch_variables, read_variables};
pub(crate) use victim::panic_if_victim;
