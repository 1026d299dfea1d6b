//! `lock_api`'s traits for mutexes and condition variables, on those of [`raw`].

use std::num::NonZeroUsize;

use lock_api::{GetThreadId, GuardNoSend as Guard};

use super::before_wait;
use super::traits::{bump, implement_condvar, implement_mutex};
use crate::api::raw;
use crate::locks::{Policy, Status};
use crate::synchronizer::Wait;

/// The lock under [`nonpoison::Mutex`](super::Mutex) and [`ReentrantMutex`](super::ReentrantMutex).
///
/// A blocking call that would wait for its own thread reports that at once, and then waits.
///
/// ```
/// use aqs::Policy;
/// use aqs::nonpoison::{Mutex, RawMutex};
///
/// static FAIR: Mutex<u8> = Mutex::from_raw(RawMutex::with_policy(Policy::Fair), 0);
/// ```
#[derive(Debug)]
pub struct RawMutex(raw::Mutex);

impl RawMutex {
    /// Creates an unlocked mutex with the given policy. Those that concern readers act as
    /// [`Policy::NonFair`].
    pub const fn with_policy(policy: Policy) -> Self {
        Self(raw::Mutex::new(policy))
    }

    /// Returns the policy chosen at construction.
    pub fn policy(&self) -> Policy {
        self.0.policy()
    }

    /// Returns who holds the mutex and who waits for it. A hold counts as a write hold, and a
    /// `ReentrantMutex`'s further holds are not counted.
    pub fn status(&self) -> Status {
        self.0.status()
    }
}

/// Tells a [`ReentrantMutex`](super::ReentrantMutex) which thread is calling.
#[derive(Debug)]
pub struct RawThreadId;

// SAFETY: A thread keeps its number, and no other living thread has it.
unsafe impl GetThreadId for RawThreadId {
    const INIT: Self = Self;

    #[inline]
    fn nonzero_thread_id(&self) -> NonZeroUsize {
        raw::thread_number()
    }
}

/// The condition variable under [`nonpoison::Condvar`](super::Condvar).
#[derive(Debug)]
pub struct RawCondvar(raw::Condvar);

implement_mutex!(RawMutex = raw::Mutex::new(Policy::NonFair));
implement_condvar!();
