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
//! The environment variable `AQS_LOCK_ORDER` says what an inversion does: `warn` (at first) prints
//! the report to stderr, `panic` also panics with it, and `off` checks nothing. A
//! [handler](set_handler) wins over the variable.
//!
//! Order is between lock instances, and is forgotten when a lock is dropped. These are no inversion:
//!
//! - a step that cannot wait for ever, which is a try or a call with a timeout or a token;
//! - a re-entry;
//! - a ring that was always taken under one common exclusive lock;
//! - a ring in which, at any of its locks, a read only meets a read.
//!
//! A thread is checked while it has fewer than 128 holds, not counting re-entries. A forked child starts
//! with no order.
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
// | `graph` | which lock was taken under which, and where a ring could be |
// | `ring` | which rings are inversions |
// | `edge`, `map` | what the graph is made of |
// | `handler`, `report` | what the user says, and is told |

mod check;
mod edge;
mod graph;
mod handler;
mod map;
mod report;
mod ring;

pub(super) use check::{check, forget};
pub(super) use edge::Wanted;
pub(crate) use handler::prefetch_variable;
pub(super) use handler::report;
pub use handler::set_handler;
pub use report::{Inversion, Step};
