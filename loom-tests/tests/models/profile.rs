//! The profile's figures, as waiters write them and reports read them.

use aqs_model::harness::{Layer, scope, start_clock, unexplored};
use aqs_model::{Mutex, profile};

use crate::support::{layer_model, model, tick};

/// The count of all waits, and their total in milliseconds.
fn figures() -> (u64, u128) {
    let report = profile::report();
    let add = |(waits, total), site: &profile::Site| {
        (waits + site.waits(), total + site.total().as_micros())
    };
    let (waits, total) = report.sites().iter().fold((0, 0), add);
    (waits, (total + 500) / 1000)
}

/// Runs `during` as a wait that has lasted for one tick ends. Returns its result, and the final figures.
fn as_a_wait_ends<T>(during: impl FnOnce() -> T) -> (T, (u64, u128)) {
    unexplored(|| {
        start_clock();
        profile::start();
    });
    let mutex = Mutex::new(());
    let result = scope(|scope| {
        let guard = mutex.lock();
        scope.spawn_blocked(|| drop(mutex.lock()));
        unexplored(tick);
        drop(guard);
        during()
    });
    (result, unexplored(figures))
}

#[test]
fn a_report_counts_a_wait_once_as_it_moves_from_the_list_to_the_table() {
    assert_eq!(model(|| as_a_wait_ends(figures)), [((1, 10), (1, 10))]);
}

#[test]
fn a_wait_that_ends_during_a_reset_brings_no_earlier_time_past_it() {
    assert_eq!(model(|| as_a_wait_ends(profile::reset).1), [(0, 0)]);
}

#[test]
fn threads_that_race_to_make_the_table_see_it_whole() {
    let seen = layer_model(Layer::Pool, || {
        scope(|scope| {
            scope.spawn(profile::reset);
            figures()
        })
    });
    assert_eq!(seen, [(0, 0)]);
}
