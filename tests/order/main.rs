//! The `track_holds` feature: the order of locks, the times of holds, and what it adds to reports.

#![cfg(feature = "track_holds")]

mod model;
mod reports;
mod suites;
#[path = "../support/mod.rs"]
mod support;
mod threads;
mod times;

use std::cell::RefCell;

use aqs::lock_order::{self, Inversion};

/// The inversions that `program` closes on the calling thread.
fn inversions_of(program: impl FnOnce()) -> Vec<Inversion> {
    thread_local!(static FOUND: RefCell<Vec<Inversion>> = RefCell::default());
    lock_order::set_handler(|inversion| FOUND.with_borrow_mut(|it| it.push(inversion.clone())));
    program();
    FOUND.take()
}
