//! The slow halves of the calls that have no error to return, and their panics.
//!
//! None of this is generic, so a call site has only its fast path and one call.

use std::panic;

use crate::diagnostics::deadlock::{TypeName, panic_if_victim};
use crate::locks::{MAX_HOLDS, MutexCore, Nesting, Poisoned, Receipt, RwCore};
use crate::queue::Mode;
use crate::synchronizer::{AcquireError, Wait};

/// Locks `core`, after its fast path has failed.
#[cold]
#[inline(never)]
#[track_caller]
pub(super) fn lock(core: &MutexCore, name: TypeName) {
    if let Err(error) = core.lock_slow(Wait::FOREVER, name) {
        mutex_refused(error);
    }
}

/// Reads `core`, after its fast path has failed.
#[cold]
#[inline(never)]
#[track_caller]
pub(super) fn read(core: &RwCore, name: TypeName) -> Receipt {
    match core.read_slow(Nesting::ReadsOnly, Wait::FOREVER, name) {
        Ok(receipt) => receipt,
        Err(error) => refused(core, Mode::Shared, error),
    }
}

/// Writes `core`, after its fast path has failed.
#[cold]
#[inline(never)]
#[track_caller]
pub(super) fn write(core: &RwCore, name: TypeName) -> Poisoned {
    match core.write_slow(Nesting::ReadsOnly, Wait::FOREVER, name) {
        Ok(()) => core.poisoned(),
        Err(error) => refused(core, Mode::Exclusive, error),
    }
}

/// Panics at the caller's line, naming why `core` refused a wait that had no limit.
#[cold]
#[track_caller]
pub(super) fn refused(core: &RwCore, mode: Mode, error: AcquireError) -> ! {
    panic_if_victim();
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
    panic_if_victim();
    match error {
        AcquireError::TooManyHolds => panic!("too many holds: the limit is {MAX_HOLDS}"),
        _ => panic!("lock would deadlock: this thread already holds the mutex"),
    }
}

/// Panics at the caller's line with `message`, unless other threads are the reason for the refusal.
#[cold]
#[track_caller]
pub(super) fn would_deadlock(message: &'static str) -> ! {
    panic_if_victim();
    panic::panic_any(message)
}
