//! What a record says.

use std::panic::Location;

use crate::locks::Hold;
use crate::sys::OsThread;

/// A thread's holds of one kind on one lock.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Taken {
    pub(crate) thread: OsThread,
    pub(crate) hold: Hold,
    /// Where it took the first of them.
    pub(crate) site: &'static Location<'static>,
}
