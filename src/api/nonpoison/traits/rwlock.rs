//! The traits of read-write locks.

/// Runs `upgrade` on the caller's upgradable hold. `lock_api` has consumed the guard by now, so the
/// hold is released if that unwinds.
macro_rules! giving_up_on_panic {
    ($lock:expr, $upgrade:ident($($wait:expr)?)) => {{
        struct Hold<'a, M: raw::TenureMarker>(&'a raw::RwLock<M>);

        impl<M: raw::TenureMarker> Drop for Hold<'_, M> {
            fn drop(&mut self) {
                // SAFETY: The upgrade has failed, and the caller has given its hold away.
                unsafe { self.0.unlock_upgradable() };
            }
        }

        let hold = Hold($lock);
        // SAFETY: The caller has the upgradable hold.
        let outcome = unsafe { hold.0.$upgrade($($wait)?) };
        std::mem::forget(hold);
        outcome
    }};
}
pub(crate) use giving_up_on_panic;

/// For `$raw`, which wraps a `raw::RwLock`. The caller imports `bump` and `giving_up_on_panic` too.
macro_rules! implement_rwlock {
    (
        [$($generics:tt)*] $raw:ty = $init:expr,
        reads: $reads:expr
    ) => {
        // SAFETY: `raw::RwLock` admits readers or one writer, and `Guard` is `Send` only if
        // its tenure allows.
        unsafe impl<$($generics)*> lock_api::RawRwLock for $raw {
            const INIT: Self = Self($init);

            type SharedGuard = Guard;
            type ExclusiveGuard = Guard;

            #[inline]
            #[track_caller]
            fn lock_shared(&self) -> Guard {
                before_wait();
                self.0.read($reads);
                Guard::new()
            }

            #[inline]
            #[track_caller]
            fn try_lock_shared(&self) -> Option<Guard> {
                self.0.try_read($reads).then(Guard::new)
            }

            #[inline]
            unsafe fn unlock_shared(&self, _: Guard) {
                // SAFETY: The caller has a read hold.
                unsafe { self.0.unlock_read() };
            }

            #[inline]
            #[track_caller]
            fn lock_exclusive(&self) -> Guard {
                before_wait();
                self.0.write();
                Guard::new()
            }

            #[inline]
            #[track_caller]
            fn try_lock_exclusive(&self) -> Option<Guard> {
                self.0.try_write().then(Guard::new)
            }

            #[inline]
            unsafe fn unlock_exclusive(&self, _: Guard) {
                // SAFETY: The caller has the write hold.
                unsafe { self.0.unlock_write() };
            }

            #[inline]
            fn is_locked(&self) -> bool {
                self.0.is_locked()
            }

            #[inline]
            fn is_locked_exclusive(&self) -> bool {
                self.0.is_write_locked()
            }
        }

        // SAFETY: These are the plain unlocks, after a change to the queue alone.
        unsafe impl<$($generics)*> lock_api::RawRwLockFair for $raw {
            #[inline]
            unsafe fn unlock_shared_fair(&self, guard: Self::SharedGuard) {
                self.0.promote_first_waiter();
                // SAFETY: The caller has a read hold.
                unsafe { lock_api::RawRwLock::unlock_shared(self, guard) };
            }

            #[inline]
            unsafe fn unlock_exclusive_fair(&self, guard: Self::ExclusiveGuard) {
                self.0.promote_first_waiter();
                // SAFETY: The caller has the write hold.
                unsafe { lock_api::RawRwLock::unlock_exclusive(self, guard) };
            }

            bump!(bump_shared: unlock_shared_fair, RawRwLock::lock_shared);
            bump!(bump_exclusive: unlock_exclusive_fair, RawRwLock::lock_exclusive);
        }

        // SAFETY: As for the other fair unlocks.
        unsafe impl<$($generics)*> lock_api::RawRwLockUpgradeFair for $raw {
            #[inline]
            unsafe fn unlock_upgradable_fair(&self, guard: Self::UpgradableGuard) {
                self.0.promote_first_waiter();
                // SAFETY: The caller has the upgradable hold.
                unsafe { lock_api::RawRwLockUpgrade::unlock_upgradable(self, guard) };
            }

            bump!(bump_upgradable: unlock_upgradable_fair, RawRwLockUpgrade::lock_upgradable);
        }

        // SAFETY: The mode changes in one step, which releases.
        unsafe impl<$($generics)*> lock_api::RawRwLockDowngrade for $raw {
            #[inline]
            unsafe fn downgrade(&self, guard: Guard) -> Guard {
                // SAFETY: The caller has the write hold.
                unsafe { self.0.downgrade() };
                guard
            }
        }

        // SAFETY: These are the untimed calls with a limit, and none fails early.
        unsafe impl<$($generics)*> lock_api::RawRwLockTimed for $raw {
            type Duration = std::time::Duration;
            type Instant = std::time::Instant;

            #[inline]
            #[track_caller]
            fn try_lock_shared_for(&self, timeout: std::time::Duration) -> Option<Guard> {
                self.0.try_read_within($reads, Wait::timeout(timeout)).then(Guard::new)
            }

            #[inline]
            #[track_caller]
            fn try_lock_shared_until(&self, deadline: std::time::Instant) -> Option<Guard> {
                self.0.try_read_within($reads, Wait::until(deadline)).then(Guard::new)
            }

            #[inline]
            #[track_caller]
            fn try_lock_exclusive_for(&self, timeout: std::time::Duration) -> Option<Guard> {
                self.0.try_write_within(Wait::timeout(timeout)).then(Guard::new)
            }

            #[inline]
            #[track_caller]
            fn try_lock_exclusive_until(&self, deadline: std::time::Instant) -> Option<Guard> {
                self.0.try_write_within(Wait::until(deadline)).then(Guard::new)
            }
        }

        // SAFETY: The slot admits one upgradable hold. An upgrade succeeds only for the lock's sole
        // hold, by a change of the state that acquires from every reader's release.
        unsafe impl<$($generics)*> lock_api::RawRwLockUpgrade for $raw {
            type UpgradableGuard = Guard;

            #[inline]
            #[track_caller]
            fn lock_upgradable(&self) -> Guard {
                before_wait();
                self.0.upgradable_read();
                Guard::new()
            }

            #[inline]
            #[track_caller]
            fn try_lock_upgradable(&self) -> Option<Guard> {
                self.0.try_upgradable_read().then(Guard::new)
            }

            #[inline]
            unsafe fn unlock_upgradable(&self, _: Guard) {
                // SAFETY: The caller has the upgradable hold.
                unsafe { self.0.unlock_upgradable() };
            }

            #[inline]
            #[track_caller]
            unsafe fn upgrade(&self, guard: Guard) -> Guard {
                before_wait();
                giving_up_on_panic!(&self.0, upgrade());
                guard
            }

            #[inline]
            #[track_caller]
            unsafe fn try_upgrade(&self, guard: Guard) -> Result<Guard, Guard> {
                giving_up_on_panic!(&self.0, try_upgrade()).then(Guard::new).ok_or(guard)
            }
        }

        // SAFETY: Neither change lets a writer in, and the second releases.
        unsafe impl<$($generics)*> lock_api::RawRwLockUpgradeDowngrade for $raw {
            #[inline]
            unsafe fn downgrade_upgradable(&self, guard: Guard) -> Guard {
                // SAFETY: The caller has the upgradable hold.
                unsafe { self.0.downgrade_upgradable() };
                guard
            }

            #[inline]
            unsafe fn downgrade_to_upgradable(&self, guard: Guard) -> Guard {
                // SAFETY: The caller has the write hold.
                unsafe { self.0.downgrade_to_upgradable() };
                guard
            }
        }

        // SAFETY: As for the untimed calls.
        unsafe impl<$($generics)*> lock_api::RawRwLockUpgradeTimed for $raw {
            #[inline]
            #[track_caller]
            fn try_lock_upgradable_for(&self, timeout: std::time::Duration) -> Option<Guard> {
                self.0.try_upgradable_read_within(Wait::timeout(timeout)).then(Guard::new)
            }

            #[inline]
            #[track_caller]
            fn try_lock_upgradable_until(&self, deadline: std::time::Instant) -> Option<Guard> {
                self.0.try_upgradable_read_within(Wait::until(deadline)).then(Guard::new)
            }

            #[inline]
            #[track_caller]
            unsafe fn try_upgrade_for(
                &self,
                guard: Guard,
                timeout: std::time::Duration,
            ) -> Result<Guard, Guard> {
                let wait = Wait::timeout(timeout);
                giving_up_on_panic!(&self.0, try_upgrade_within(wait)).then(Guard::new).ok_or(guard)
            }

            #[inline]
            #[track_caller]
            unsafe fn try_upgrade_until(
                &self,
                guard: Guard,
                deadline: std::time::Instant,
            ) -> Result<Guard, Guard> {
                let wait = Wait::until(deadline);
                giving_up_on_panic!(&self.0, try_upgrade_within(wait)).then(Guard::new).ok_or(guard)
            }
        }
    };
}
pub(crate) use implement_rwlock;
