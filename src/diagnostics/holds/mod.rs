//! The `track_holds` feature: a record of each hold, and the check of lock order that is built on it.
//!
//! Each lock's probe has a [`Holds`]. Without the feature that type is empty and its methods do nothing.
//!
//! | File | Has |
//! |---|---|
//! | `record`, `sheet` | the records of one lock, which any thread may read or erase |
//! | `own`, `cell` | the calling thread's index of its records |
//! | `lock_order` | the graph of what was taken under what, and its reports |
//! | `tracked`, `untracked` | `Holds`, with the feature and without |
//!
//! A hold is recorded just after its grant and erased just before its release. The records serve
//! reports, and no lock ever depends on them.

#[cfg(feature = "track_holds")]
mod cell;
#[cfg(feature = "track_holds")]
pub mod lock_order;
#[cfg(feature = "track_holds")]
mod own;
#[cfg(any(feature = "track_holds", aqs_loom))]
#[cfg_attr(aqs_loom, allow(dead_code, reason = "the models have no lock order"))]
pub(crate) mod sheet;
#[cfg(feature = "track_holds")]
mod tracked;
#[cfg(not(feature = "track_holds"))]
mod untracked;

pub(crate) mod record;

#[cfg(not(feature = "track_holds"))]
pub(crate) use untracked::{Holds, prefetch_variable};
#[cfg(feature = "track_holds")]
pub(crate) use {lock_order::prefetch_variable, tracked::Holds};
