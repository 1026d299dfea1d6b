//! The source of aqs, built against the loom stand-ins in `shim`.

#[path = "../../src/lib.rs"]
#[allow(unused_attributes, reason = "it is the root of its own crate")]
mod aqs;
mod bare_queue;
mod bare_sheet;
mod bare_words;
mod list;

pub use aqs::*;
pub use bare_queue::{BarePlace, BareQueue};
pub use bare_sheet::BareSheet;
pub use bare_words::{BareMutex, BareParker, BareReaders};
pub use list::{BareList, Member};
pub use sys::shim::harness;
