//! The records of `track_holds`.

use std::cell::RefCell;

use aqs_model::BareSheet;
use aqs_model::harness::{Layer, scope, unexplored};

use crate::support::{deep_model, layer_model, model};

#[test]
fn two_first_readers_end_up_on_one_sheet() {
    model(|| {
        let sheet = BareSheet::new();
        scope(|scope| {
            scope.spawn(|| _ = sheet.record());
            sheet.record();
        });
        assert_eq!(sheet.reads().len(), 2);
    });
}

#[test]
fn a_new_sheet_is_seen_whole() {
    let counts = layer_model(Layer::Pool, || {
        let sheet = BareSheet::new();
        scope(|scope| {
            scope.spawn(|| _ = sheet.record());
            sheet.reads().len()
        })
    });
    assert_eq!(counts, [0, 1]);
}

#[test]
fn a_record_keeps_the_line_of_its_last_holder() {
    deep_model(|| {
        let (sheet, mut last) = (BareSheet::new(), None);
        unexplored(|| (sheet.record(), sheet.erase()));
        scope(|scope| {
            scope.spawn(|| last = Some(sheet.record()));
            sheet.record();
            assert!(sheet.erase());
        });
        assert_eq!(sheet.reads(), [last.unwrap()]);
    });
}

/// The reader of the sheet may find the first holder's word, and then the second's line.
#[test]
fn a_record_that_is_refilled_never_shows_its_old_thread_with_the_new_line() {
    deep_model(|| {
        let (sheet, mut seen) = (BareSheet::new(), Vec::new());
        let first = unexplored(|| sheet.record());
        scope(|scope| {
            scope.spawn(|| seen = sheet.reads());
            assert!(sheet.erase());
            scope.spawn(|| _ = sheet.record());
        });
        assert!(seen.iter().all(|&read| read == first || read.0 != first.0));
    });
}

#[test]
fn a_record_that_changes_hands_never_shows_a_thread_with_anothers_line() {
    thread_local!(static TAKEN: RefCell<Vec<(aqs_model::OsThread, u32)>> = RefCell::default());
    let counts = model(|| {
        let sheet = BareSheet::new();
        let note = |read| TAKEN.with_borrow_mut(|taken| taken.push(read));
        let mut seen = Vec::new();
        scope(|scope| {
            note(sheet.record());
            scope.spawn(|| seen = sheet.reads());
            scope.spawn(|| note(sheet.record()));
            assert!(sheet.erase());
        });
        let taken = TAKEN.take();
        assert!(seen.iter().all(|read| taken.contains(read)), "{seen:?}");
        seen.len()
    });
    assert_eq!(counts, [0, 1, 2]);
}
