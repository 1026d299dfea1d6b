//! A thread that finds another's step also sees all that came before that step.
//!
//! Some orderings only keep two writes to one word in order, and in a model writes are always
//! ordered as they ran. So here a [`Cell`] stands for the first write.

use aqs_model::harness::{
    Cell, Layer, PooledAnchor, PooledLink, PooledNumber, allocations, scope, unexplored,
};
use aqs_model::{
    BareParker, BarePrompt, BareQueue, BareSheet, BareSlot, Condition, Policy, WaitOutcome,
};

use crate::queue::LABEL;
use crate::sharded::due_lock;
use crate::support::{layer_model, lock, model, read, tick, until_tick};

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
fn a_label_publishes_what_it_names_with_a_header_and_without() {
    for has_header in [false, true] {
        let found = model(move || {
            let queue = BareQueue::default();
            let _place = has_header.then(|| unexplored(|| queue.join()));
            publishes(|| queue.set_label(LABEL), || queue.label() == LABEL)
        });
        assert_eq!(found, [false, true]);
    }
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
fn an_anchors_reference_is_counted_before_another_thread_gives_it_up() {
    let found = layer_model(Layer::Pool, || {
        let (anchor, number) = (PooledAnchor::default(), PooledNumber::new(0));
        publishes(
            || assert!(anchor.attach(&number)),
            || anchor.detach_known(&number),
        )
    });
    assert_eq!(found, [false, true]);
}

#[test]
fn a_waiter_that_finds_itself_called_sees_its_place() {
    let found = model(|| {
        let parker = BareParker::new();
        publishes(|| parker.call(), || parker.is_called())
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
fn a_waiter_that_takes_a_prompt_sees_why_it_was_given() {
    let found = model(|| {
        let prompt = BarePrompt::new();
        publishes(|| prompt.give(), || prompt.take())
    });
    assert_eq!(found, [false, true]);
}

/// A reader that finds the sheet's one slot for reads in use takes another sheet.
#[test]
fn a_reader_that_reuses_a_slot_of_a_sheet_comes_after_its_last_holder() {
    let found = model(|| {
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
            assert!(sheet.erase());
        });
        has_reused
    });
    assert_eq!(found, [false, true]);
}

/// Both locks take their ids from one new table, whichever thread has made it.
#[test]
fn a_slot_table_is_seen_whole_by_all_who_draw_from_it() {
    let tables = layer_model(Layer::Pool, || {
        let (first, second) = (due_lock(), due_lock());
        scope(|scope| {
            scope.spawn(|| _ = read(&first));
            read(&second);
        });
        allocations()
    });
    // The threads may race to make it.
    assert_eq!(tables, [1, 2]);
}

/// The stranger may see the first hold, and take away the second.
#[test]
fn a_slot_that_a_stranger_vacates_keeps_its_latest_owner() {
    let taken = model(|| {
        let slot = BareSlot::new();
        assert!(slot.occupy());
        let mut has_changed_hands = false;
        let is_taken = scope(|scope| {
            scope.spawn(|| has_changed_hands = slot.try_vacate() && slot.occupy());
            slot.try_vacate()
        });
        assert!(!is_taken || (slot.occupy() && slot.is_callers()));
        (has_changed_hands, is_taken)
    });
    assert!(taken.contains(&(true, true)));
}
