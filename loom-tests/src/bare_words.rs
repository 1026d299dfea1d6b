//! Protocols on one word, each in a form that a model can use by itself.
//!
//! The parker is private to its module, so its file is built here a second time.

#![allow(missing_debug_implementations, reason = "only models see these")]
#![allow(clippy::new_without_default, reason = "only models see these")]
#![allow(
    clippy::duplicate_mod,
    dead_code,
    reason = "a model needs only a part of each"
)]

#[path = "../../src/queue/parker.rs"]
mod parker;

use std::time::Duration;

use crate::readers::Readers;
use crate::sys::{PlainMutex, shim};

/// The parker of a thread that has not been woken.
pub struct BareParker(parker::Parker);

impl BareParker {
    /// Creates one.
    pub fn new() -> Self {
        Self(parker::Parker::unwoken(shim::now()))
    }

    /// Wakes the thread.
    pub fn wake(&self) {
        self.0.wake(shim::now(), Duration::from_secs(1));
    }

    /// Whether the thread has been woken.
    pub fn is_woken(&self) -> bool {
        self.0.is_woken()
    }
}

/// The mutex of the diagnostics.
pub struct BareMutex(PlainMutex<()>);

impl BareMutex {
    /// Creates one.
    pub fn new() -> Self {
        Self(PlainMutex::new(()))
    }

    /// Runs `section` under the mutex.
    pub fn with(&self, section: impl FnOnce()) {
        self.0.with(|()| section());
    }
}

/// The readers' part of a monitor.
pub struct BareReaders(Readers);

impl BareReaders {
    /// Creates one.
    pub fn new() -> Self {
        Self(Readers::new())
    }

    /// Notes that the records are no longer believed.
    pub fn make_anonymous(&self) {
        self.0.make_anonymous();
    }

    /// Whether that has been noted.
    pub fn is_anonymous(&self) -> bool {
        self.0.is_anonymous()
    }
}
