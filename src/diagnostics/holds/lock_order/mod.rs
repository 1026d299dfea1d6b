//! Finds deadlocks before they happen, by checking the order in which threads take locks.
//!
//! Two locks that were ever taken in opposite orders are an [`Inversion`], whether or not a deadlock
//! came of it, and so is a longer ring. Each is reported once, before the call that closes it waits:
//!
//! ```text
//! lock order inversion, which can deadlock:
//!   'flusher' took RwLock<Index> at src/store.rs:88:27 while it held Mutex<Log> from src/store.rs:85:20
//!   'query-3' takes Mutex<Log> at src/query.rs:41:18 while it holds RwLock<Index> from src/query.rs:39:22
//! ```
//!
//! One set of lines is reported once, however many locks repeat it. These variables are read once:
//!
//! | Variable | Effect |
//! |---|---|
//! | `AQS_LOCK_ORDER` | `warn`, the default, [prints](crate::events) the report. `fail` also makes the process exit with status 1 when it ends, and `panic` also panics with the report. `off` checks nothing. A [handler](set_handler) wins over this variable. |
//! | `AQS_LOCK_ORDER_BY` | With `instance`, the default, order is between locks, and is forgotten when a lock is dropped. With `class` it is also between *classes*: the locks of one type that were made at one place. |
//! | `AQS_LOCK_ORDER_IGNORE` | Files and lines, as in `a.rs,src/b.rs:41`. A lock that is taken there adds no step to the order, on either side. A path matches by its last components. |
//! | `RUST_BACKTRACE` | Each step has its [stack](Step::backtrace). |
//!
//! Locks of one class are checked against each other by instance. `lock_api` does not say where a lock was
//! made, so each of its locks is a class by itself. These are no inversion:
//!
//! - a step that cannot wait for ever, which is a try or a call with a timeout or a token;
//! - a re-entry;
//! - a ring that was always taken under one common exclusive lock, or by class under one common class;
//! - a ring in which, at any of its locks, a read only meets a read.
//!
//! A thread's first 128 holds are followed, not counting re-entries, and its calls are not checked while it
//! has all of those. Once a pair of lines has closed a great many rings that were harmless or known, only the
//! rings among the nearest few hundred steps are looked at for it. A forked child starts with no order.
//!
//! ```
//! use aqs::{Mutex, lock_order};
//! use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
//!
//! static STEPS: AtomicUsize = AtomicUsize::new(0);
//! lock_order::set_handler(|inversion| STEPS.store(inversion.steps().len(), Relaxed));
//!
//! let (log, index) = (Mutex::new(()), Mutex::new(()));
//! drop((log.lock(), index.lock()));
//! drop((index.lock(), log.lock()));
//! assert_eq!(STEPS.load(Relaxed), 2);
//! ```

// | File | Has |
// |---|---|
// | `check` | what a call does, and how it mostly avoids the graph |
// | `order` | the two graphs, and what has been reported |
// | `graph`, `edge`, `stack` | which lock was taken under which |
// | `levels` | whether an edge closes a ring |
// | `ring` | which rings are inversions |
// | `options`, `handler` | what the user says, and is told |

mod check;
mod edge;
mod graph;
mod handler;
mod levels;
mod options;
mod order;
mod ring;
mod stack;

pub use super::inversion::{Inversion, Step};
pub(super) use check::{check, forget, read_variables};
pub(super) use edge::Wanted;
pub(super) use handler::report;
pub use handler::set_handler;
