//! Keeps a timed call from failing early.

use crate::synchronizer::{AcquireError, Wait};
use crate::sys::sleep_until;

/// Whether a call limited by `wait` got its hold. If it was refused, the time is slept out first.
///
/// # Panics
///
/// If it was refused, and `wait` has no end.
#[inline]
#[track_caller]
pub(super) fn within(wait: Wait<'_>, outcome: Result<(), AcquireError>) -> bool {
    match outcome {
        Ok(()) | Err(AcquireError::TimedOut) => {}
        Err(error) => sleep_out(wait, error),
    }
    outcome.is_ok()
}

#[cold]
#[track_caller]
fn sleep_out(wait: Wait<'_>, error: AcquireError) {
    let Some(deadline) = wait.deadline() else {
        panic!("{error}");
    };
    sleep_until(deadline);
}
