//! The traits of mutexes and condition variables.

/// For `$raw`, which wraps a `raw::Mutex`. The caller imports `bump` too.
macro_rules! implement_mutex {
    ($raw:ident = $init:expr) => {
        // SAFETY: `raw::Mutex` admits one thread, and `Guard` is `Send` only if its tenure allows.
        unsafe impl lock_api::RawMutex for $raw {
            const INIT: Self = Self($init);

            type Guard = Guard;

            #[inline]
            #[track_caller]
            fn lock(&self) -> Guard {
                before_wait();
                self.0.lock();
                Guard::new()
            }

            #[inline]
            #[track_caller]
            fn try_lock(&self) -> Option<Guard> {
                self.0.try_lock().then(Guard::new)
            }

            #[inline]
            unsafe fn unlock(&self, _: Guard) {
                // SAFETY: The caller has the hold.
                unsafe { self.0.unlock() };
            }

            #[inline]
            fn is_locked(&self) -> bool {
                self.0.is_locked()
            }
        }

        // SAFETY: This is the plain unlock, after a change to the queue alone.
        unsafe impl lock_api::RawMutexFair for $raw {
            #[inline]
            unsafe fn unlock_fair(&self, _: Guard) {
                self.0.promote_first_waiter();
                // SAFETY: The caller has the hold.
                unsafe { self.0.unlock() };
            }

            bump!(bump: unlock_fair, RawMutex::lock);
        }

        // SAFETY: These are the untimed call with a limit, and neither fails early.
        unsafe impl lock_api::RawMutexTimed for $raw {
            type Duration = std::time::Duration;
            type Instant = std::time::Instant;

            #[inline]
            #[track_caller]
            fn try_lock_for(&self, timeout: std::time::Duration) -> Option<Guard> {
                self.0
                    .try_lock_within(Wait::timeout(timeout))
                    .then(Guard::new)
            }

            #[inline]
            #[track_caller]
            fn try_lock_until(&self, deadline: std::time::Instant) -> Option<Guard> {
                self.0
                    .try_lock_within(Wait::until(deadline))
                    .then(Guard::new)
            }
        }
    };
}
pub(crate) use implement_mutex;

/// For the caller's `RawCondvar`, which wraps a `raw::Condvar` and serves its `RawMutex`.
macro_rules! implement_condvar {
    () => {
        // SAFETY: A wait listens before it unlocks, always locks again, and panics only before it unlocks.
        unsafe impl lock_api::RawCondvar for RawCondvar {
            const INIT: Self = Self(raw::Condvar::new());

            type RawMutex = RawMutex;

            #[track_caller]
            unsafe fn wait(&self, mutex: &RawMutex, _: &mut Guard) {
                before_wait();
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
        unsafe impl lock_api::RawCondvarTimed for RawCondvar {
            fn checked_duration_to_instant(
                timeout: &std::time::Duration,
            ) -> Option<std::time::Instant> {
                std::time::Instant::now().checked_add(*timeout)
            }

            #[track_caller]
            unsafe fn wait_until(
                &self,
                mutex: &RawMutex,
                _: &mut Guard,
                deadline: &std::time::Instant,
            ) -> bool {
                before_wait();
                // SAFETY: The caller has the hold.
                unsafe { self.0.wait(&mutex.0, Wait::until(*deadline)) }
            }
        }
    };
}
pub(crate) use implement_condvar;
