//! What a user of the synchronizer supplies.

use super::attempt::Attempt;
use super::error::{AcquireError, NotHeld};
use super::state::State;

/// Decides when a [`Synchronizer`](super::Synchronizer) can be acquired and released.
///
/// Implement the pair of methods for each mode you use. `amount` is whatever the caller passed,
/// such as a number of permits. The methods run on the calling thread, may run on many threads at
/// once, and should return promptly.
///
/// Wrong or panicking rules can hang their own users, but cannot cause undefined behaviour. To
/// avoid the hang, keep two promises:
///
/// - Return [`Verdict::Blocked`] only when a later release will report [`Released::Available`].
///   In particular, retry a failed [`State::compare_and_set`] unless the winner must release.
/// - In a release, change the [`State`] after any other field that waiters depend on.
#[allow(unused_variables, reason = "the names document the defaults")]
pub trait Rules {
    /// Tries to acquire in exclusive mode. The default panics.
    fn try_acquire_exclusive(&self, attempt: &Attempt<'_>, amount: u32) -> Verdict {
        panic!("these rules have no exclusive mode")
    }

    /// Releases in exclusive mode.
    ///
    /// # Errors
    ///
    /// [`NotHeld`] if the caller has nothing to release, which is what the default says.
    fn try_release_exclusive(&self, state: &State, amount: u32) -> Result<Released, NotHeld> {
        Err(NotHeld)
    }

    /// Tries to acquire in shared mode. The default panics.
    fn try_acquire_shared(&self, attempt: &Attempt<'_>, amount: u32) -> Verdict {
        panic!("these rules have no shared mode")
    }

    /// Releases in shared mode.
    ///
    /// # Errors
    ///
    /// [`NotHeld`] if the caller has nothing to release, which is what the default says.
    fn try_release_shared(&self, state: &State, amount: u32) -> Result<Released, NotHeld> {
        Err(NotHeld)
    }

    /// Returns whether every shared waiter can acquire whenever one can, as at an open latch.
    ///
    /// If so, neighbouring shared waiters are woken together, and none depends on another's getting
    /// a core. The default returns `false`, so that each tries only when the one before has left.
    fn admits_shared_together(&self) -> bool {
        false
    }

    /// Returns the amount that releases all the calling thread holds, if it holds exclusively.
    ///
    /// A [`Condition`](super::Condition) releases this amount and later acquires it again. The
    /// default returns `None`, so that every such wait is refused.
    fn exclusive_holds(&self, state: &State) -> Option<u32> {
        None
    }
}

/// The rules' answer to an attempt to acquire.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[must_use]
pub enum Verdict {
    /// The caller has acquired.
    Granted,
    /// The caller must wait.
    Blocked,
    /// Waiting would not help. The call fails with this error.
    Refused(AcquireError),
}

impl Verdict {
    /// How the call ends, or `None` if it goes on waiting.
    #[inline]
    pub(crate) fn outcome(self) -> Option<Result<(), AcquireError>> {
        match self {
            Self::Granted => Some(Ok(())),
            Self::Blocked => None,
            Self::Refused(error) => Some(Err(error)),
        }
    }
}

/// What a release means for the waiters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Released {
    /// A waiter may now succeed, so the first is woken.
    Available,
    /// No waiter can succeed yet.
    StillHeld,
}
