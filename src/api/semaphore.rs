//! A counting semaphore. It uses only what any user of the crate can.

#![forbid(unsafe_code)]

use std::fmt;
use std::mem;
use std::sync::Arc;

use crate::rules::{Attempt, Released, Rules, State, Verdict};
use crate::{AcquireError, NotHeld, Synchronizer, Wait, Waiter};

/// The state is the number of available permits.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Permits {
    Fair,
    NonFair,
}

impl Rules for Permits {
    #[inline]
    fn try_acquire_shared(&self, attempt: &Attempt<'_>, permits: u32) -> Verdict {
        let must_yield = match self {
            Self::Fair => attempt.has_predecessors(),
            Self::NonFair => attempt.first_is_overdue(),
        };
        let take = |available: u32| available.checked_sub(permits);
        if permits == 0 || (!must_yield && attempt.state().update(take).is_some()) {
            Verdict::Granted
        } else {
            Verdict::Blocked
        }
    }

    #[inline]
    fn try_release_shared(&self, state: &State, permits: u32) -> Result<Released, NotHeld> {
        (state.update(|available| available.checked_add(permits))).ok_or(NotHeld)?;
        Ok(Released::Available)
    }
}

/// A pool of permits, which threads take and give back.
///
/// Queued threads are served in order, so one that wants many permits holds up those behind it.
/// Permits belong to no thread, and any thread may add more.
///
/// ```
/// let connections = aqs::Semaphore::new(3);
///
/// let two = connections.acquire_many(2);
/// assert!(connections.try_acquire_many(2).is_none());
/// drop(two);
/// assert_eq!(connections.available_permits(), 3);
/// ```
pub struct Semaphore {
    sync: Synchronizer<Permits>,
}

impl Semaphore {
    /// Creates a semaphore whose arrivals may pass the queue, until its first thread has been
    /// passed over for about a millisecond.
    pub const fn new(permits: u32) -> Self {
        Self {
            sync: Synchronizer::new(Permits::NonFair, permits),
        }
    }

    /// Creates a semaphore that serves threads in arrival order.
    pub const fn new_fair(permits: u32) -> Self {
        Self {
            sync: Synchronizer::new(Permits::Fair, permits),
        }
    }

    /// Takes one permit, blocking for as long as it takes.
    #[inline]
    pub fn acquire(&self) -> SemaphorePermit<'_> {
        self.acquire_many(1)
    }

    /// Takes `permits` all at once, blocking for as long as it takes.
    #[inline]
    pub fn acquire_many(&self, permits: u32) -> SemaphorePermit<'_> {
        (self.acquire_with(permits, Wait::forever())).expect("a wait with no limit cannot fail")
    }

    /// Takes `permits` all at once, blocking as `wait` allows.
    ///
    /// # Errors
    ///
    /// `TimedOut` or `Cancelled`.
    #[inline]
    pub fn acquire_with(
        &self,
        permits: u32,
        wait: Wait<'_>,
    ) -> Result<SemaphorePermit<'_>, AcquireError> {
        self.sync.acquire_shared(permits, wait)?;
        Ok(self.permit(permits))
    }

    /// Takes one permit if there is one, whoever is queued.
    pub fn try_acquire(&self) -> Option<SemaphorePermit<'_>> {
        self.try_acquire_many(1)
    }

    /// Takes `permits` if there are that many, whoever is queued. To respect the queue, use
    /// [`acquire_with`](Self::acquire_with) with a zero timeout.
    pub fn try_acquire_many(&self, permits: u32) -> Option<SemaphorePermit<'_>> {
        (self.sync.try_acquire_shared(permits)).then(|| self.permit(permits))
    }

    /// As [`acquire`](Self::acquire), for a permit that keeps the semaphore alive.
    ///
    /// ```
    /// use std::sync::Arc;
    ///
    /// let workers = Arc::new(aqs::Semaphore::new(4));
    /// let permit = workers.acquire_owned();
    /// std::thread::spawn(move || drop(permit)).join().unwrap();
    /// assert_eq!(workers.available_permits(), 4);
    /// ```
    pub fn acquire_owned(self: &Arc<Self>) -> OwnedSemaphorePermit {
        self.acquire_many_owned(1)
    }

    /// As [`acquire_many`](Self::acquire_many), for permits that keep the semaphore alive.
    pub fn acquire_many_owned(self: &Arc<Self>, permits: u32) -> OwnedSemaphorePermit {
        self.own(self.acquire_many(permits))
    }

    /// As [`acquire_with`](Self::acquire_with), for permits that keep the semaphore alive.
    ///
    /// # Errors
    ///
    /// `TimedOut` or `Cancelled`.
    pub fn acquire_owned_with(
        self: &Arc<Self>,
        permits: u32,
        wait: Wait<'_>,
    ) -> Result<OwnedSemaphorePermit, AcquireError> {
        Ok(self.own(self.acquire_with(permits, wait)?))
    }

    /// As [`try_acquire`](Self::try_acquire), for a permit that keeps the semaphore alive.
    pub fn try_acquire_owned(self: &Arc<Self>) -> Option<OwnedSemaphorePermit> {
        self.try_acquire_many_owned(1)
    }

    /// As [`try_acquire_many`](Self::try_acquire_many), for permits that keep the semaphore alive.
    pub fn try_acquire_many_owned(self: &Arc<Self>, permits: u32) -> Option<OwnedSemaphorePermit> {
        Some(self.own(self.try_acquire_many(permits)?))
    }

    /// Takes up to `permits` available permits out of the pool for good, whoever is queued, and
    /// returns how many it took.
    pub fn forget_permits(&self, permits: u32) -> u32 {
        loop {
            let taken = permits.min(self.available_permits());
            if self.sync.try_acquire_shared(taken) {
                return taken;
            }
        }
    }

    /// Takes all available permits out of the pool for good, whoever is queued, and returns how
    /// many it took.
    pub fn drain_permits(&self) -> u32 {
        self.forget_permits(u32::MAX)
    }

    /// Adds `permits` to the pool.
    ///
    /// # Panics
    ///
    /// If more than `u32::MAX` would be available. None are added then.
    #[inline]
    #[track_caller]
    pub fn add_permits(&self, permits: u32) {
        let is_added = self.sync.release_shared(permits).is_ok();
        assert!(is_added, "too many permits: the limit is {}", u32::MAX);
    }

    /// Returns how many permits are available at this moment.
    pub fn available_permits(&self) -> u32 {
        self.sync.state()
    }

    /// Returns whether threads are served in arrival order.
    pub fn is_fair(&self) -> bool {
        *self.sync.rules() == Permits::Fair
    }

    /// Lists the queued threads in the order they will be served.
    pub fn waiters(&self) -> Vec<Waiter> {
        self.sync.waiters()
    }

    #[inline]
    fn permit(&self, count: u32) -> SemaphorePermit<'_> {
        SemaphorePermit {
            semaphore: self,
            count,
        }
    }

    fn own(self: &Arc<Self>, permit: SemaphorePermit<'_>) -> OwnedSemaphorePermit {
        let count = permit.count;
        permit.forget();
        OwnedSemaphorePermit {
            semaphore: Arc::clone(self),
            count,
        }
    }
}

impl fmt::Debug for Semaphore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Semaphore")
            .field("available_permits", &self.available_permits())
            .field("is_fair", &self.is_fair())
            .finish_non_exhaustive()
    }
}

/// Permits taken from a [`Semaphore`], given back on drop as far as the pool has room.
#[derive(Debug)]
#[must_use = "the permits are given back as soon as this is dropped"]
#[clippy::has_significant_drop]
pub struct SemaphorePermit<'a> {
    semaphore: &'a Semaphore,
    count: u32,
}

impl SemaphorePermit<'_> {
    /// Returns how many permits this stands for.
    pub fn count(&self) -> u32 {
        self.count
    }

    /// Keeps the permits out of the pool for good.
    pub fn forget(self) {
        mem::forget(self);
    }
}

impl Drop for SemaphorePermit<'_> {
    #[inline]
    fn drop(&mut self) {
        let sync = &self.semaphore.sync;
        let room = || u32::MAX - sync.state();
        while sync.release_shared(self.count.min(room())).is_err() {}
    }
}

/// A [`SemaphorePermit`] that keeps its semaphore's `Arc`, and so can move to any thread.
#[derive(Debug)]
#[must_use = "the permits are given back as soon as this is dropped"]
#[clippy::has_significant_drop]
pub struct OwnedSemaphorePermit {
    semaphore: Arc<Semaphore>,
    count: u32,
}

impl OwnedSemaphorePermit {
    /// Returns how many permits this stands for.
    pub fn count(&self) -> u32 {
        self.count
    }

    /// Returns the semaphore that the permits go back to.
    pub fn semaphore(&self) -> &Arc<Semaphore> {
        &self.semaphore
    }

    /// Keeps the permits out of the pool for good, and lets go of the semaphore.
    pub fn forget(mut self) {
        self.count = 0;
    }
}

impl Drop for OwnedSemaphorePermit {
    fn drop(&mut self) {
        drop(self.semaphore.permit(self.count));
    }
}
