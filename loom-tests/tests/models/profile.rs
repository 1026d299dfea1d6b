//! The profile's figures, as waiters write them and reports read them.

use aqs_model::harness::{Layer, scope, start_clock, unexplored};
use aqs_model::{BareWait, profile};

use crate::support::{deep_model, layer_model, model, tick};

fn start() {
    start_clock();
    profile::start();
}

/// All that call this wait at one site.
fn wait() -> BareWait {
    BareWait::begin()
}

/// The count of all waits, and their total in milliseconds.
fn figures() -> (u64, u128) {
    let report = profile::report();
    let add = |(waits, total), site: &profile::Site| {
        (waits + site.waits(), total + site.total().as_micros())
    };
    let (waits, total) = report.sites().iter().fold((0, 0), add);
    (waits, (total + 500) / 1000)
}

/// The next wait writes over the page that the report may have begun to read.
#[test]
fn a_report_counts_a_wait_once_as_it_ends_and_the_next_begins() {
    let seen = deep_model(|| {
        let first = unexplored(|| {
            start();
            let first = wait();
            tick();
            first
        });
        scope(|scope| {
            scope.spawn(|| {
                drop(first);
                drop(wait());
            });
            figures()
        })
    });
    assert_eq!(seen, [(1, 10), (2, 10)]);
}

#[test]
fn a_report_sees_a_new_site_whole() {
    let seen = layer_model(Layer::Pool, || {
        unexplored(start);
        scope(|scope| {
            scope.spawn(|| drop(wait()));
            figures().0
        })
    });
    assert_eq!(seen, [0, 1]);
}

#[test]
fn threads_that_race_for_a_tally_lose_no_wait() {
    let seen = deep_model(|| {
        unexplored(|| {
            start();
            drop(wait());
        });
        scope(|scope| {
            scope.spawn(|| drop(wait()));
            drop(wait());
        });
        unexplored(figures)
    });
    assert_eq!(seen, [(3, 0)]);
}

/// A model's table has room for one site. The thread that takes the room can lose the race to add
/// its entry, and then all three waits are among the rest.
#[test]
fn threads_that_race_for_the_last_site_lose_no_wait() {
    let seen = model(|| {
        unexplored(start);
        scope(|scope| {
            scope.spawn(|| drop(BareWait::begin()));
            drop((BareWait::begin(), BareWait::begin()));
        });
        unexplored(|| (figures().0, profile::report().sites().len()))
    });
    assert_eq!(seen, [(3, 1), (3, 2)]);
}

#[test]
fn a_wait_that_ends_during_a_reset_brings_no_earlier_time_past_it() {
    let seen = deep_model(|| {
        let waiting = unexplored(|| {
            start();
            let waiting = wait();
            tick();
            waiting
        });
        scope(|scope| {
            scope.spawn(|| drop(waiting));
            profile::reset();
        });
        unexplored(figures)
    });
    assert_eq!(seen, [(0, 0)]);
}
