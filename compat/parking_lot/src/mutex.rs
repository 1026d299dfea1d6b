//! `lock_api`'s mutex traits, on the mutex of `aqs`.

use std::num::NonZeroUsize;
use std::time::{Duration, Instant};

use aqs::{__raw as raw, Policy, Wait};
use lock_api::{GetThreadId, RawMutexFair, RawMutexTimed};

use crate::unwinding::abort_on_panic;
use crate::{GuardMarker, Tenure, before_wait};

/// The lock under [`Mutex`](crate::Mutex) and [`ReentrantMutex`](crate::ReentrantMutex).
#[derive(Debug)]
pub struct RawMutex(pub(crate) raw::Mutex<Tenure>);

/// The lock under [`FairMutex`](crate::FairMutex).
#[derive(Debug)]
pub struct RawFairMutex(raw::Mutex<Tenure>);

macro_rules! implement_lock_api {
    ($raw:ident, $policy:expr) => {
        // SAFETY: `raw::Mutex` admits one thread, and its tenure lets any thread release it.
        unsafe impl lock_api::RawMutex for $raw {
            const INIT: Self = Self(raw::Mutex::new($policy));

            type GuardMarker = GuardMarker;

            #[inline]
            #[track_caller]
            fn lock(&self) {
                before_wait();
                abort_on_panic!(self.0.lock());
            }

            #[inline]
            #[track_caller]
            fn try_lock(&self) -> bool {
                abort_on_panic!(self.0.try_lock())
            }

            #[inline]
            unsafe fn unlock(&self) {
                // SAFETY: The caller has the hold.
                unsafe { abort_on_panic!(self.0.unlock()) };
            }

            #[inline]
            fn is_locked(&self) -> bool {
                self.0.is_locked()
            }
        }

        // SAFETY: This is the plain unlock, after a change to the queue alone.
        unsafe impl RawMutexFair for $raw {
            #[inline]
            unsafe fn unlock_fair(&self) {
                self.0.promote_first_waiter();
                // SAFETY: The caller has the hold.
                unsafe { lock_api::RawMutex::unlock(self) };
            }

            #[inline]
            #[track_caller]
            unsafe fn bump(&self) {
                if self.0.must_bump() {
                    // SAFETY: The caller has the hold.
                    unsafe { self.unlock_fair() };
                    lock_api::RawMutex::lock(self);
                }
            }
        }

        // SAFETY: These are the untimed call with a limit.
        unsafe impl RawMutexTimed for $raw {
            type Duration = Duration;
            type Instant = Instant;

            #[inline]
            #[track_caller]
            fn try_lock_for(&self, timeout: Duration) -> bool {
                abort_on_panic!(self.0.try_lock_within(Wait::timeout(timeout)))
            }

            #[inline]
            #[track_caller]
            fn try_lock_until(&self, deadline: Instant) -> bool {
                abort_on_panic!(self.0.try_lock_within(Wait::until(deadline)))
            }
        }
    };
}

implement_lock_api!(RawMutex, Policy::NonFair);
implement_lock_api!(RawFairMutex, Policy::Fair);

/// Tells a [`ReentrantMutex`](crate::ReentrantMutex) which thread is calling.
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
