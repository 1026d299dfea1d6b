//! The records of `track_holds`, in a form that a model can use by itself.

use std::panic::Location;

use crate::diagnostics::holds::record::UNTIMED;
use crate::diagnostics::holds::sheet::{Class, SheetLink};
use crate::diagnostics::holds::taken::Taken;
use crate::locks::{Hold, LockType};
use crate::sys::OsThread;

/// The records of one lock's reads, with no lock around them.
#[allow(missing_debug_implementations, reason = "only models see it")]
pub struct BareSheet(SheetLink);

impl BareSheet {
    #[allow(clippy::new_without_default, reason = "only models see it")]
    pub fn new() -> Self {
        Self(SheetLink::new())
    }

    /// Records a read at the caller's line, and returns what `reads` will say of it.
    #[track_caller]
    pub fn record(&self) -> (OsThread, u32) {
        let (thread, hold, site) = (OsThread::current(), Hold::Shared, Location::caller());
        let class = Class {
            lock_type: LockType::of::<Self>(),
            origin: 0,
        };
        (self.0.get_or_lease(class)).record(class, Taken { thread, hold, site }, UNTIMED);
        (thread, site.line())
    }

    /// Erases the caller's read, and returns whether it was there.
    pub fn erase(&self) -> bool {
        (self.0.get()).is_some_and(|sheet| sheet.erase_read(Some(OsThread::current()), drop))
    }

    /// Erases a read as a thread does that may not have taken it.
    pub fn erase_any(&self) -> bool {
        (self.0.get()).is_some_and(|sheet| sheet.erase_read(None, drop))
    }

    /// Each reader, and the line at which it read.
    pub fn reads(&self) -> Vec<(OsThread, u32)> {
        let holders = self.0.get().into_iter().flat_map(|sheet| sheet.holders());
        holders.map(|it| (it.thread, it.site.line())).collect()
    }
}
