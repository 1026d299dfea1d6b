//! How long a call may block, and what can end it early.

use std::time::{Duration, Instant};

use super::cancel::CancelToken;
use super::error::AcquireError;
use crate::sys::shim;

/// How long a call may block, and which token can cancel it.
///
/// A timeout is never early and runs on the monotonic clock, which is read only if the call has
/// to wait. A zero timeout succeeds if the policy would admit the caller now.
///
/// ```
/// use aqs::{AcquireError, CancelToken, RwLock, Wait};
/// use std::time::Duration;
///
/// let lock = RwLock::new(0);
/// let shutdown = CancelToken::new();
/// let wait = Wait::timeout(Duration::from_secs(1)).cancel_on(&shutdown);
///
/// assert!(lock.write_with(wait).is_ok());
/// shutdown.cancel();
/// assert_eq!(lock.write_with(wait).err(), Some(AcquireError::Cancelled));
/// ```
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Wait<'a> {
    limit: Limit,
    token: Option<&'a CancelToken>,
}

/// What a call is able to do about a deadlock.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Recourse {
    /// It can only wait, as `lock_api`'s calls do.
    None,
    Panic,
    /// It can return `WouldDeadlock`.
    Error,
}

#[derive(Clone, Copy, Debug)]
enum Limit {
    Forever,
    // The same for the calls that have no error to return. A field would cost the others a store.
    ForeverOrPanic,
    ForeverWithoutFail,
    After(Duration),
    At(Instant),
    /// `After` or `At`, on the clock that the crate sleeps by.
    Started(shim::Instant),
}

impl Wait<'static> {
    // Constants, so that fast paths can pass one on by reference without building it first.
    pub(crate) const FOREVER: &'static Self = &Self::limited(Limit::ForeverOrPanic);
    pub(crate) const UNFAILING: &'static Self = &Self::limited(Limit::ForeverWithoutFail);
    pub(crate) const NOT_AT_ALL: &'static Self = &Self::timeout(Duration::ZERO);

    /// Waits for as long as it takes.
    pub const fn forever() -> Self {
        Self::limited(Limit::Forever)
    }

    /// Waits for at most `timeout`, counted afresh by each call. One too long for the clock never
    /// runs out.
    pub const fn timeout(timeout: Duration) -> Self {
        Self::limited(Limit::After(timeout))
    }

    /// Waits until `deadline` at the latest.
    pub const fn until(deadline: Instant) -> Self {
        Self::limited(Limit::At(deadline))
    }

    const fn limited(limit: Limit) -> Self {
        Self { limit, token: None }
    }
}

impl<'a> Wait<'a> {
    /// Also gives up when `token` is cancelled, in place of any token named before.
    ///
    /// A token that is already cancelled fails the call even when the lock is free.
    pub const fn cancel_on(self, token: &CancelToken) -> Wait<'_> {
        Wait {
            limit: self.limit,
            token: Some(token),
        }
    }

    pub(crate) fn recourse(&self) -> Recourse {
        match self.limit {
            Limit::ForeverWithoutFail => Recourse::None,
            Limit::ForeverOrPanic => Recourse::Panic,
            _ => Recourse::Error,
        }
    }

    /// Fails a call that is sure to deadlock, if it can return that. Any other goes on to wait.
    pub(crate) fn refuse_deadlock(&self) -> Result<(), AcquireError> {
        match self.recourse() {
            Recourse::Error => Err(AcquireError::WouldDeadlock),
            Recourse::None | Recourse::Panic => Ok(()),
        }
    }

    #[inline(always)]
    pub(crate) fn check_cancelled(&self) -> Result<(), AcquireError> {
        match self.token {
            Some(token) if token.is_cancelled() => Err(AcquireError::Cancelled),
            _ => Ok(()),
        }
    }

    pub(crate) fn is_untimed(&self) -> bool {
        matches!(
            self.limit,
            Limit::Forever | Limit::ForeverOrPanic | Limit::ForeverWithoutFail
        )
    }

    /// Whether its timeout is zero.
    pub(crate) fn is_try(&self) -> bool {
        matches!(self.limit, Limit::After(Duration::ZERO))
    }

    /// Whether it has neither a time limit nor a token.
    pub(crate) fn is_endless(&self) -> bool {
        self.is_untimed() && self.token.is_none()
    }

    /// Fails if the time is up. A timeout that has not been [started](Self::start) is up if zero.
    pub(crate) fn check_expired(&self) -> Result<(), AcquireError> {
        let is_up = match self.limit {
            Limit::Forever | Limit::ForeverOrPanic | Limit::ForeverWithoutFail => false,
            Limit::After(timeout) => timeout.is_zero(),
            Limit::At(_) | Limit::Started(_) => Some(shim::now()) >= self.deadline(),
        };
        if is_up {
            Err(AcquireError::TimedOut)
        } else {
            Ok(())
        }
    }

    /// Whether more than `time` is left.
    pub(crate) fn outlasts(&self, time: Duration) -> bool {
        (self.deadline()).is_none_or(|end| end.saturating_duration_since(shim::now()) > time)
    }

    /// Turns a timeout into a deadline, so that several waits can share it.
    pub(crate) fn start(&self) -> Self {
        let limit = match self.limit {
            Limit::After(timeout) if !timeout.is_zero() => {
                self.deadline().map_or(Limit::Forever, Limit::Started)
            }
            limit => limit,
        };
        Self { limit, ..*self }
    }

    /// When the wait ends if it starts now.
    #[allow(clippy::useless_conversion, reason = "the two clocks differ on wasm")]
    pub(crate) fn deadline(&self) -> Option<shim::Instant> {
        match self.limit {
            Limit::Forever | Limit::ForeverOrPanic | Limit::ForeverWithoutFail => None,
            Limit::After(timeout) => shim::now().checked_add(timeout),
            Limit::At(deadline) => Some(deadline.into()),
            Limit::Started(deadline) => Some(deadline),
        }
    }

    pub(super) fn token(&self) -> Option<&'a CancelToken> {
        self.token
    }
}

impl Default for Wait<'_> {
    /// Returns [`Wait::forever`].
    fn default() -> Self {
        Wait::forever()
    }
}

/// How a wait on a [`Condition`](crate::Condition) ended. The lock is held again in every case.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum WaitOutcome {
    /// The waiter was notified or, in the `wait_while` forms, the predicate no longer holds.
    Notified,
    /// The time ran out first.
    TimedOut,
    /// The token was cancelled first.
    Cancelled,
}

impl WaitOutcome {
    /// Returns whether the time ran out, as std's `WaitTimeoutResult` does.
    pub fn timed_out(self) -> bool {
        self == Self::TimedOut
    }
}
