//! The bottom layer: atomics, the clock, parking and thread identity.
//!
//! `shim` is the only place that knows whether the crate runs on real threads or inside a loom
//! model, so the algorithms above it carry no `cfg`.

mod owner;
mod parker;

#[cfg_attr(not(aqs_loom), path = "native/mod.rs")]
#[cfg_attr(aqs_loom, path = "model/mod.rs")]
pub(crate) mod shim;

pub use owner::Owner;
pub(crate) use owner::ThreadKey;
pub(crate) use parker::{Parker, Signal, Wakeups};
