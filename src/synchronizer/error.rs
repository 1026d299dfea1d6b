//! The ways an acquire or a release can fail.

use std::error::Error;
use std::fmt;

/// Why an acquire failed. The lock and the caller's holds are as they were before the call.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum AcquireError {
    /// The [`Wait`](crate::Wait) ran out.
    TimedOut,
    /// The [`CancelToken`](crate::CancelToken) was cancelled.
    Cancelled,
    /// One more hold would pass the limit, which for the locks is [`MAX_HOLDS`](crate::MAX_HOLDS).
    TooManyHolds,
    /// The request conflicts with the caller's own holds, or is a second upgrade, or the call is
    /// the victim of a [deadlock](crate::deadlock) among several threads.
    WouldDeadlock,
}

impl fmt::Display for AcquireError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::TimedOut => "the wait timed out",
            Self::Cancelled => "the wait was cancelled",
            Self::TooManyHolds => "too many holds: a lock counts at most 65535 in each mode",
            Self::WouldDeadlock => {
                "waiting would deadlock: the request conflicts with this thread's own holds \
                 or with another upgrade, or closes a cycle of waits"
            }
        })
    }
}

impl Error for AcquireError {}

/// The calling thread tried to release what it does not hold. Nothing was changed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct NotHeld;

impl fmt::Display for NotHeld {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("this thread does not hold the lock")
    }
}

impl Error for NotHeld {}
