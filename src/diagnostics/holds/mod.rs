//! The `track_holds` feature: a record of each hold, and what is built on those records.
//!
//! Each lock's probe has a [`Holds`]. Without the feature that type is empty and its methods do nothing.
//!
//! | File | Has |
//! |---|---|
//! | `record`, `sheet` | the records of one lock, which any thread may read or erase |
//! | `own`, `cell` | the calling thread's index of its records |
//! | `lock_order` | the graph of what was taken under what |
//! | `times` | how long holds last |
//! | `tracked`, `untracked` | `Holds`, with the feature and without |
//! | `taken`, `inversion`, `long_hold` | what reports are made of, which is there without the feature too |
//!
//! A hold is recorded just after its grant and erased just before its release. The records serve
//! reports, and no lock ever depends on them.

#[cfg(feature = "track_holds")]
mod cell;
pub(crate) mod inversion;
#[cfg(feature = "track_holds")]
pub mod lock_order;
pub(crate) mod long_hold;
#[cfg(feature = "track_holds")]
mod own;
#[cfg(any(feature = "track_holds", aqs_loom))]
#[cfg_attr(aqs_loom, allow(dead_code, reason = "the models have no lock order"))]
pub(crate) mod record;
#[cfg(any(feature = "track_holds", aqs_loom))]
#[cfg_attr(aqs_loom, allow(dead_code, reason = "the models have no lock order"))]
pub(crate) mod sheet;
pub(crate) mod taken;
#[cfg(feature = "track_holds")]
mod times;
#[cfg(feature = "track_holds")]
mod tracked;
#[cfg(not(feature = "track_holds"))]
mod untracked;

#[cfg(not(feature = "track_holds"))]
pub(crate) use untracked::{Holds, read_variables, report_long_hold};
#[cfg(feature = "track_holds")]
pub(crate) use {
    times::report_long_hold,
    tracked::{Holds, read_variables},
};
