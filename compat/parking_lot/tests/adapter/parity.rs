//! One program, with only the crate changed, behaves the same on parking_lot and on the adapter.

use crate::watchdog;

mod theirs {
    use parking_lot::*;
    include!("program.rs");
}

mod ours {
    use aqs_parking_lot::*;
    include!("program.rs");
}

macro_rules! same_as_parking_lot {
    ($($test:ident: $program:ident,)+) => {$(
        #[test]
        fn $test() {
            assert_eq!(watchdog(ours::$program), watchdog(theirs::$program));
        }
    )+};
}

same_as_parking_lot! {
    the_constructors_and_texts_are_the_same: texts,
    each_mode_excludes_the_same_calls: exclusion,
    a_recursive_read_passes_a_waiting_writer: recursive_read,
    a_condvar_tests_counts_and_times_out_the_same: condvar,
    a_once_goes_through_the_same_states: once,
}
