//! The panics of the calls that have no error to return.

use crate::rw::{MAX_HOLDS, RwCore};
use crate::synchronizer::{AcquireError, Mode};

/// Panics at the caller's line, naming why `core` refused a wait that had no limit.
#[cold]
#[track_caller]
pub(super) fn refused(core: &RwCore, mode: Mode, error: AcquireError) -> ! {
    let verb = match mode {
        Mode::Shared => "read",
        Mode::Exclusive => "write",
    };
    match error {
        AcquireError::TooManyHolds => {
            panic!("too many {verb} holds: the limit is {MAX_HOLDS}")
        }
        _ if core.own_holds().writes() > 0 => {
            panic!("{verb} would deadlock: this thread already holds the write lock")
        }
        _ => panic!("{verb} would deadlock: this thread already holds a read lock"),
    }
}

/// Panics at the caller's line, naming why a mutex refused a wait that had no limit.
#[cold]
#[track_caller]
pub(super) fn mutex_refused(error: AcquireError) -> ! {
    match error {
        AcquireError::TooManyHolds => panic!("too many holds: the limit is {MAX_HOLDS}"),
        _ => panic!("lock would deadlock: this thread already holds the mutex"),
    }
}
