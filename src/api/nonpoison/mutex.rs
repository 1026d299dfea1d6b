//! `lock_api`'s traits for mutexes and condition variables, on those of [`raw`].

use std::num::NonZeroUsize;
use std::time::{Duration, Instant};

use lock_api::{GetThreadId, GuardNoSend, RawCondvarTimed, RawMutexFair, RawMutexTimed};

use crate::api::raw;
use crate::locks::{Policy, Status};
use crate::synchronizer::Wait;

#[inline]
pub(super) fn granted(is_granted: bool) -> Option<GuardNoSend> {
    is_granted.then(GuardNoSend::new)
}

/// The lock under [`nonpoison::Mutex`](super::Mutex) and [`ReentrantMutex`](super::ReentrantMutex).
///
/// A blocking call panics, and a `try_` call fails, where [`crate::Mutex`]'s would.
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

// SAFETY: `raw::Mutex` admits one thread, and `GuardNoSend` keeps the hold on it.
unsafe impl lock_api::RawMutex for RawMutex {
    const INIT: Self = Self::with_policy(Policy::NonFair);

    type Guard = GuardNoSend;

    #[inline]
    #[track_caller]
    fn lock(&self) -> GuardNoSend {
        self.0.lock();
        GuardNoSend::new()
    }

    #[inline]
    fn try_lock(&self) -> Option<GuardNoSend> {
        granted(self.0.try_lock())
    }

    #[inline]
    unsafe fn unlock(&self, _: GuardNoSend) {
        // SAFETY: The caller has the hold.
        unsafe { self.0.unlock() };
    }

    #[inline]
    fn is_locked(&self) -> bool {
        self.0.is_locked()
    }
}

// SAFETY: This is the plain unlock, after a change to the queue alone.
unsafe impl RawMutexFair for RawMutex {
    #[inline]
    unsafe fn unlock_fair(&self, _: GuardNoSend) {
        self.0.promote_first_waiter();
        // SAFETY: The caller has the hold.
        unsafe { self.0.unlock() };
    }
}

// SAFETY: These are the untimed call with a limit, and neither fails early.
unsafe impl RawMutexTimed for RawMutex {
    type Duration = Duration;
    type Instant = Instant;

    #[inline]
    #[track_caller]
    fn try_lock_for(&self, timeout: Duration) -> Option<GuardNoSend> {
        granted(self.0.try_lock_within(Wait::timeout(timeout)))
    }

    #[inline]
    #[track_caller]
    fn try_lock_until(&self, deadline: Instant) -> Option<GuardNoSend> {
        granted(self.0.try_lock_within(Wait::until(deadline)))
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

// SAFETY: A wait listens before it unlocks, always locks again, and panics only before it unlocks.
unsafe impl lock_api::RawCondvar for RawCondvar {
    const INIT: Self = Self(raw::Condvar::new());

    type RawMutex = RawMutex;

    #[track_caller]
    unsafe fn wait(&self, mutex: &RawMutex, _: &mut GuardNoSend) {
        // SAFETY: The caller has the hold.
        unsafe { self.0.wait(&mutex.0, Wait::forever()) };
    }

    #[inline]
    fn notify_one(&self) -> bool {
        self.0.notify_one()
    }

    #[inline]
    fn notify_all(&self) -> usize {
        self.0.notify_all()
    }
}

// SAFETY: This is the untimed wait with a limit, which is never early.
unsafe impl RawCondvarTimed for RawCondvar {
    fn checked_duration_to_instant(timeout: &Duration) -> Option<Instant> {
        Instant::now().checked_add(*timeout)
    }

    #[track_caller]
    unsafe fn wait_until(&self, mutex: &RawMutex, _: &mut GuardNoSend, deadline: &Instant) -> bool {
        // SAFETY: The caller has the hold.
        unsafe { self.0.wait(&mutex.0, Wait::until(*deadline)) }
    }
}
