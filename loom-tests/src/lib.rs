//! The source of aqs, built against the loom stand-ins in `shim`.

#[path = "../../src/lib.rs"]
#[allow(unused_attributes, reason = "it is the root of its own crate")]
mod aqs;
mod list;

pub use aqs::*;
pub use list::{BareList, Member};
pub use sys::shim::harness;
