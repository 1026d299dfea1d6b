//! Every public call beside its original.
//!
//! The calls of an API are written once, and compiled for each library that has it.

#![allow(clippy::duplicate_mod, reason = "each copy has another library")]

mod extras;
mod harness;
mod plain;

pub use harness::{Call, Setup};

use crate::workloads::Entrant;

/// Compiles the calls in `$file` for `$library`, which they know as `api`.
macro_rules! library {
    ($name:ident: $library:path, $file:literal) => {
        #[path = ""]
        mod $name {
            use $library as api;
            #[path = $file]
            pub mod calls;
        }
    };
}

library!(aqs_sync: aqs::sync, "std_api.rs");
library!(std_sync: std::sync, "std_api.rs");
library!(nonpoison: aqs::nonpoison, "parking_lot_api.rs");
library!(parking_lot_013: parking_lot, "parking_lot_api.rs");
library!(stand_in: aqs_parking_lot, "parking_lot_api.rs");
library!(parking_lot_012: ::parking_lot_012, "parking_lot_api.rs");
library!(stand_in_only: aqs_parking_lot, "parking_lot_012_api.rs");
library!(parking_lot_012_only: ::parking_lot_012, "parking_lot_012_api.rs");

/// Some calls of aqs, and the same calls on the library that they are compared with.
pub struct Family {
    pub title: &'static str,
    pub subject: Entrant,
    pub original: Entrant,
    pub pairs: Vec<(Call, Call)>,
}

pub fn families() -> Vec<Family> {
    let family = |title, subject, original, pairs| Family {
        title,
        subject,
        original,
        pairs,
    };
    let zip = |ours: Vec<Call>, theirs: Vec<Call>| Vec::from_iter(ours.into_iter().zip(theirs));
    let mut old = zip(stand_in::calls::all(), parking_lot_012::calls::all());
    old.extend(zip(
        stand_in_only::calls::all(),
        parking_lot_012_only::calls::all(),
    ));
    vec![
        family(
            "std's calls",
            Entrant::NonFair,
            Entrant::Std,
            zip(aqs_sync::calls::all(), std_sync::calls::all()),
        ),
        family(
            "parking_lot 0.13's calls",
            Entrant::Nonpoison,
            Entrant::ParkingLot,
            zip(nonpoison::calls::all(), parking_lot_013::calls::all()),
        ),
        family(
            "parking_lot 0.12's calls",
            Entrant::StandIn,
            Entrant::ParkingLot012,
            old,
        ),
        family(
            "Calls that std lacks, beside the nearest of parking_lot's",
            Entrant::NonFair,
            Entrant::ParkingLot,
            extras::pairs(),
        ),
        family(
            "The semaphore and the latch, beside ones of std's Mutex and Condvar",
            Entrant::NonFair,
            Entrant::Std,
            plain::pairs(),
        ),
    ]
}

#[test]
fn every_call_passes_its_checks_on_both_libraries() {
    for (ours, theirs) in families().iter().flat_map(|family| &family.pairs) {
        assert_eq!(ours.name, theirs.name);
        for call in [ours, theirs] {
            let setup = *call.setups(&[2]).first().unwrap_or(&Setup::ALONE);
            let outcome = call.run(setup, std::time::Duration::from_millis(1));
            assert!(outcome.is_ok(), "{}: {outcome:?}", call.name);
        }
    }
}
