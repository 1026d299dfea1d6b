//! A thread that finds another's step also sees all that came before that step.
//!
//! Some orderings only keep two writes to one word in order, and in a model writes are always
//! ordered as they ran. So here a [`Cell`] stands for the first write.

use aqs_model::harness::{Cell, Layer, PooledLink, PooledNumber, allocations, scope, unexplored};
use aqs_model::{BareMutex, BareParker, BareReaders, BareSheet, Condition, Policy, WaitOutcome};

use crate::support::{bump, layer_model, lock, model, tick, until_tick};

/// Races the two, and returns whether `find` found the `step`. If so, it must come after it.
fn publishes(step: impl FnOnce() + Send, find: impl FnOnce() -> bool) -> bool {
    let earlier = Cell::new(false);
    scope(|scope| {
        scope.spawn(|| {
            earlier.set(true);
            step();
        });
        let is_found = find();
        assert!(!is_found || earlier.get());
        is_found
    })
}

#[test]
fn a_links_reference_is_counted_before_another_thread_gives_it_up() {
    let found = layer_model(Layer::Pool, || {
        let (link, number) = (PooledLink::default(), PooledNumber::new(0));
        publishes(
            || assert!(link.replace(None, Some(&number))),
            || link.replace(Some(&number), None),
        )
    });
    assert_eq!(found, [false, true]);
}

#[test]
fn a_waiter_that_finds_itself_woken_sees_its_place() {
    let found = model(|| {
        let parker = BareParker::new();
        publishes(|| parker.wake(), || parker.is_woken())
    });
    assert_eq!(found, [false, true]);
}

#[test]
fn a_thread_that_finds_a_lock_anonymous_sees_its_gate_closed() {
    let found = model(|| {
        let readers = BareReaders::new();
        publishes(|| readers.make_anonymous(), || readers.is_anonymous())
    });
    assert_eq!(found, [false, true]);
}

/// The wait's time is up at any step of the notification, whose thread never has the lock.
#[test]
fn a_wait_that_was_notified_comes_after_the_notification() {
    let found = model(|| {
        let (lock, changed, earlier) = (lock(Policy::Fair), Condition::new(), Cell::new(false));
        let (wait, mut is_notified) = (until_tick(), false);
        scope(|scope| {
            scope.spawn_blocked(|| {
                let (_guard, outcome) = changed.wait_with(lock.write().unwrap(), wait).unwrap();
                is_notified = outcome == WaitOutcome::Notified && earlier.get();
            });
            tick();
            earlier.set(true);
            changed.notify_one();
        });
        is_notified
    });
    assert_eq!(found, [false, true]);
}

#[test]
fn each_holder_of_the_diagnostics_mutex_comes_after_the_last() {
    model(|| {
        let (mutex, holds) = (BareMutex::new(), Cell::new(0));
        let hold = || mutex.with(|| _ = bump(&holds));
        scope(|scope| {
            (0..2).for_each(|_| _ = scope.spawn(hold));
            hold();
        });
        assert_eq!(holds.get(), 3);
    });
}

/// A reader that finds the sheet's one slot for reads in use takes another sheet.
#[test]
fn a_reader_that_reuses_a_record_comes_after_its_last_holder() {
    reuse_a_record_after(BareSheet::erase);
    reuse_a_record_after(BareSheet::erase_any);
}

fn reuse_a_record_after(erase: fn(&BareSheet) -> bool) {
    let found = model(move || {
        let sheet = BareSheet::new();
        let before = unexplored(|| (sheet.record(), allocations()).1);
        let earlier = Cell::new(false);
        let mut has_reused = false;
        scope(|scope| {
            scope.spawn(|| {
                sheet.record();
                has_reused = allocations() == before && earlier.get();
            });
            earlier.set(true);
            assert!(erase(&sheet));
        });
        has_reused
    });
    assert_eq!(found, [false, true]);
}
