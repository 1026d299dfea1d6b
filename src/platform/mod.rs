//! The bottom layer: atomics, the clock, the futex, pooled memory and thread identity.
//!
//! `shim` is the only place that knows whether the crate runs on real threads or inside a loom
//! model, so the algorithms above it carry no `cfg`.

mod buffer;
mod hook;
mod key;
mod name;
mod owner;
pub(crate) mod pool;

#[cfg_attr(not(aqs_loom), path = "native/mod.rs")]
#[cfg_attr(aqs_loom, path = "model/mod.rs")]
pub(crate) mod shim;

pub(crate) use buffer::Buffer;
pub(crate) use hook::Hook;
pub(crate) use key::ThreadKey;
pub(crate) use name::ThreadName;
pub use owner::Owner;

/// The layers of the queue, from the bottom. A model explores the steps of one layer and of those
/// above it, and leaves the lower ones to their own models. Real threads ignore this.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[allow(unreachable_pub, reason = "the models name it")]
pub enum Layer {
    /// Reference counts and free lists.
    Pool,
    /// The links between nodes.
    List,
    /// Everything else.
    Queue,
}

/// Marks the calling branch as unlikely, as `std::hint::cold_path` does from Rust 1.95.
#[cold]
#[inline(always)]
pub(crate) fn cold_path() {}
