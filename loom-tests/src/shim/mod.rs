//! The shim for loom, which the `loom-tests` package builds the crate against.
//!
//! | Module | Stands in for |
//! |---|---|
//! | `atomic`, on `word` | std's atomics |
//! | `cell` | `Cell`, for data that threads hand to each other |
//! | `futex`, `clock` | the kernel |
//! | `thread`, `steps` | threads and their ids, and the scheduler that can stop one |
//!
//! `execution` holds what these share during one run of a model, and `harness` is what models call.

mod atomic;
mod cell;
mod clock;
mod execution;
pub(crate) mod futex;
pub mod harness;
pub(crate) mod host;
mod pooled;
mod steps;
mod thread;
mod word;

pub(crate) use atomic::{AtomicBool, AtomicU8, AtomicU16, AtomicU32, AtomicU64, AtomicUsize};
pub(crate) use clock::now;
pub(crate) use execution::allocate;
pub(crate) use loom::thread::yield_now;
pub(crate) use std::sync::atomic::{AtomicU32 as PlainU32, AtomicU64 as PlainU64};
pub(crate) use std::time::Instant;

use super::Layer;

pub(crate) fn address_of<T>(immortal: *const T) -> usize {
    immortal.expose_provenance()
}

pub(crate) fn at_address<T>(address: usize) -> *const T {
    std::ptr::with_exposed_provenance(address)
}

pub(crate) const fn word_in(layer: Layer, value: u64) -> AtomicU64 {
    AtomicU64::in_layer(layer, value)
}

/// The compiler cannot reorder the steps of a model.
pub(crate) fn keep_order() {}

/// The models show that a timer makes up for this.
pub(crate) fn fence() {}

pub(crate) fn prefetch_for_write<T>(_: &T) {}

pub(crate) const fn setting(value: u64) -> AtomicU64 {
    AtomicU64::in_layer(Layer::Pool, value)
}

/// Checks that its creation happens before each `check`, in the models that could tell.
pub(crate) struct Witness(Option<cell::Cell<()>>);

impl Witness {
    pub(crate) fn new() -> Self {
        let is_explored = execution::with(|execution| execution.layer == Layer::Pool);
        Self(is_explored.then(|| cell::Cell::new(())))
    }

    pub(crate) fn check(&self) {
        self.0.iter().for_each(cell::Cell::get);
    }
}

pub(crate) const HAS_CLOCK: bool = true;
pub(crate) const SPINS: bool = false;

/// Picks the size of a table or loop. A model needs a much smaller one.
pub(crate) const fn scaled(_native: usize, model: usize) -> usize {
    model
}

/// Does nothing. Every spin is bounded, so none needs another thread to run.
pub(crate) fn spin_loop() {}

/// loom's macro, which does not take a `const` block itself.
macro_rules! const_thread_local {
    ($($(#[$attribute:meta])* static $name:ident: $type:ty = const $value:block;)+) => {
        $(loom::thread_local!($(#[$attribute])* static $name: $type = $value);)+
    };
}
pub(crate) use const_thread_local as thread_local;
