//! The records of `track_holds`.

use std::cell::RefCell;

use aqs_model::BareSheet;
use aqs_model::harness::scope;

use crate::support::model;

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
fn a_slot_that_changes_hands_never_shows_a_thread_with_anothers_line() {
    thread_local!(static TAKEN: RefCell<Vec<(std::thread::ThreadId, u32)>> = RefCell::default());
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
