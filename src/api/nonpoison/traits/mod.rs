//! The traits of `lock_api` 0.5 on the raw locks. The patch for parking_lot 0.13 has this folder too.
//!
//! The caller of a macro has `raw`, `Wait`, its type of `Guard` and a function
//! `before_wait` in scope. That is run before each call that can wait for ever.

mod mutex;
mod rwlock;

pub(crate) use mutex::{implement_condvar, implement_mutex};
pub(crate) use rwlock::{giving_up_on_panic, implement_rwlock};
