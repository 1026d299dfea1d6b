//! The slow halves of the calls that have no error to return, and their panics.
//!
//! None of this is generic over the data, so a call site has only its fast path and one call.

use crate::diagnostics::deadlock::panic_if_victim;
use crate::locks::{Holder, LockType, MAX_HOLDS, MutexCore, Nesting, Receipt, RwCore};
use crate::queue::Mode;
use crate::synchronizer::{AcquireError, Wait};

/// Evaluates `$call` until it has got its hold, whose `$mode` is `None` for a mutex. A closure would
/// lose the caller's line.
macro_rules! until_granted {
    ($mode:expr, $call:expr) => {
        loop {
            match $call {
                Ok(granted) => break granted,
                Err(error) => $crate::api::blocking::panic_or_start_over($mode, error),
            }
        }
    };
}
pub(super) use until_granted;

/// Locks `core`, after its fast path has failed.
#[cold]
#[inline(never)]
#[track_caller]
pub(super) fn lock(core: &MutexCore, wait: &Wait<'_>, name: LockType) {
    until_granted!(None, core.lock_slow(None, wait, name));
}

/// Reads `core`, after its fast path has failed.
#[cold]
#[inline(never)]
#[track_caller]
pub(super) fn read<H: Holder>(core: &RwCore<H>, name: LockType) -> Receipt<'_> {
    until_granted!(
        Some(Mode::Shared),
        core.read_slow(core, Nesting::Enters, Wait::FOREVER, name)
    )
}

/// Writes `core`, after its fast path has failed.
#[cold]
#[inline(never)]
#[track_caller]
pub(super) fn write<H: Holder>(core: &RwCore<H>, wait: &Wait<'_>, name: LockType) {
    until_granted!(Some(Mode::Exclusive), core.write_slow(wait, name));
}

/// Follows the `error` of a wait that had no limit, and panics at the caller's line for too many holds
/// or as a deadlock's victim. If this returns, the call must start over: a handler that let it go on has
/// changed its thread's holds, or it was a second upgrade and the first has given up.
#[cold]
#[track_caller]
pub(super) fn panic_or_start_over(mode: Option<Mode>, error: AcquireError) {
    if error == AcquireError::TooManyHolds {
        let holds = match mode {
            None => "holds",
            Some(Mode::Shared) => "read holds",
            Some(Mode::Exclusive) => "write holds",
        };
        panic!("too many {holds}: the limit is {MAX_HOLDS}");
    }
    panic_if_victim();
}
