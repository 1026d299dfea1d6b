//! Protocols on one word, each in a form that a model can use by itself.
//!
//! They are private to their modules, so their files are built here a second time.

#![allow(missing_debug_implementations, reason = "only models see these")]
#![allow(clippy::new_without_default, reason = "only models see these")]
#![allow(
    clippy::duplicate_mod,
    dead_code,
    reason = "a model needs only a part of each"
)]

#[path = "../../src/queue/parker.rs"]
mod parker;
#[path = "../../src/diagnostics/deadlock/prompt.rs"]
mod prompt;
#[path = "../../src/locks/rw/slots/slot.rs"]
mod slot;

use std::time::Duration;

use crate::sys::{ThreadKey, shim};
use slot::{Label, Slot};

/// The parker of a thread that has not been called.
pub struct BareParker(parker::Parker);

impl BareParker {
    /// Creates one.
    pub fn new() -> Self {
        Self(parker::Parker::uncalled(shim::now()))
    }

    /// Calls the thread.
    pub fn call(&self) {
        self.0.call(shim::now(), Duration::from_secs(1));
    }

    /// Whether the thread has been called.
    pub fn is_called(&self) -> bool {
        self.0.is_called()
    }
}

/// The prompt of a waiter's record.
pub struct BarePrompt(prompt::Prompt);

impl BarePrompt {
    /// Creates one that has not been given.
    pub fn new() -> Self {
        Self(prompt::Prompt::new())
    }

    /// Gives it.
    pub fn give(&self) {
        self.0.give();
    }

    /// Takes it, and returns whether it had been given.
    pub fn take(&self) -> bool {
        self.0.take()
    }
}

/// A slot, and the one lock whose readers use it.
pub struct BareSlot(Slot, Label);

impl BareSlot {
    /// Creates a vacant one.
    pub fn new() -> Self {
        Self(Slot::new(), Label::new(Label::STRIDE))
    }

    /// Publishes a hold of the caller's, and returns whether it could.
    pub fn occupy(&self) -> bool {
        self.0.occupy(ThreadKey::current(), self.1)
    }

    /// Takes away anybody's hold, and returns whether there was one.
    pub fn try_vacate(&self) -> bool {
        self.0.try_vacate(self.1)
    }

    /// Whether it has a hold of the caller's.
    pub fn is_callers(&self) -> bool {
        self.0.is_held_by(ThreadKey::current(), self.1)
    }
}
