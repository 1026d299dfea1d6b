//! `lock_api`'s read-write traits, on the read-write lock of `aqs`.

use std::time::{Duration, Instant};

use aqs::__raw::{self as raw, Reads};
use aqs::{Policy, Wait};
use lock_api::{
    RawRwLock as _, RawRwLockDowngrade, RawRwLockFair, RawRwLockRecursive, RawRwLockRecursiveTimed,
    RawRwLockTimed, RawRwLockUpgrade, RawRwLockUpgradeDowngrade, RawRwLockUpgradeFair,
    RawRwLockUpgradeTimed,
};

use crate::unwinding::abort_on_panic;
use crate::{GuardMarker, Tenure, before_wait};

/// The lock under [`RwLock`](crate::RwLock).
#[derive(Debug)]
pub struct RawRwLock(raw::RwLock<Tenure>);

/// Defines a trait's `$for` and `$until` methods by one raw call that takes a [`Wait`].
macro_rules! timed {
    ($for:ident, $until:ident => $within:ident($($reads:expr)?)) => {
        #[inline]
        #[track_caller]
        fn $for(&self, timeout: Duration) -> bool {
            abort_on_panic!(self.0.$within($($reads,)? Wait::timeout(timeout)))
        }

        #[inline]
        #[track_caller]
        fn $until(&self, deadline: Instant) -> bool {
            abort_on_panic!(self.0.$within($($reads,)? Wait::until(deadline)))
        }
    };
}

/// Defines `$bump`, which does nothing while nobody waits.
macro_rules! bump {
    ($bump:ident: $unlock_fair:ident, $lock:ident) => {
        #[inline]
        #[track_caller]
        unsafe fn $bump(&self) {
            if self.0.must_bump() {
                // SAFETY: The caller has the hold.
                unsafe { self.$unlock_fair() };
                self.$lock();
            }
        }
    };
}

// SAFETY: `raw::RwLock` admits readers or one writer, and its tenure lets any thread release a hold.
unsafe impl lock_api::RawRwLock for RawRwLock {
    const INIT: Self = Self(raw::RwLock::new(Policy::NonFair));

    type GuardMarker = GuardMarker;

    #[inline]
    #[track_caller]
    fn lock_shared(&self) {
        before_wait();
        abort_on_panic!(self.0.read(Reads::FollowPolicy));
    }

    #[inline]
    #[track_caller]
    fn try_lock_shared(&self) -> bool {
        abort_on_panic!(self.0.try_read(Reads::FollowPolicy))
    }

    #[inline]
    unsafe fn unlock_shared(&self) {
        // SAFETY: The caller has a read hold.
        unsafe { abort_on_panic!(self.0.unlock_read()) };
    }

    #[inline]
    #[track_caller]
    fn lock_exclusive(&self) {
        before_wait();
        abort_on_panic!(self.0.write());
    }

    #[inline]
    #[track_caller]
    fn try_lock_exclusive(&self) -> bool {
        abort_on_panic!(self.0.try_write())
    }

    #[inline]
    unsafe fn unlock_exclusive(&self) {
        // SAFETY: The caller has the write hold.
        unsafe { abort_on_panic!(self.0.unlock_write()) };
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
unsafe impl RawRwLockFair for RawRwLock {
    #[inline]
    unsafe fn unlock_shared_fair(&self) {
        self.0.promote_first_waiter();
        // SAFETY: The caller has a read hold.
        unsafe { self.unlock_shared() };
    }

    #[inline]
    unsafe fn unlock_exclusive_fair(&self) {
        self.0.promote_first_waiter();
        // SAFETY: The caller has the write hold.
        unsafe { self.unlock_exclusive() };
    }

    bump!(bump_shared: unlock_shared_fair, lock_shared);
    bump!(bump_exclusive: unlock_exclusive_fair, lock_exclusive);
}

// SAFETY: The mode changes in one step, which releases.
unsafe impl RawRwLockDowngrade for RawRwLock {
    #[inline]
    unsafe fn downgrade(&self) {
        // SAFETY: The caller has the write hold.
        unsafe { abort_on_panic!(self.0.downgrade()) };
    }
}

// SAFETY: These are the untimed calls with a limit.
unsafe impl RawRwLockTimed for RawRwLock {
    type Duration = Duration;
    type Instant = Instant;

    timed!(try_lock_shared_for, try_lock_shared_until => try_read_within(Reads::FollowPolicy));
    timed!(try_lock_exclusive_for, try_lock_exclusive_until => try_write_within());
}

// SAFETY: Such a read differs from another only in its place in the queue.
unsafe impl RawRwLockRecursive for RawRwLock {
    #[inline]
    #[track_caller]
    fn lock_shared_recursive(&self) {
        before_wait();
        abort_on_panic!(self.0.read(Reads::PassWriters));
    }

    #[inline]
    #[track_caller]
    fn try_lock_shared_recursive(&self) -> bool {
        abort_on_panic!(self.0.try_read(Reads::PassWriters))
    }
}

// SAFETY: As for the untimed call.
unsafe impl RawRwLockRecursiveTimed for RawRwLock {
    timed!(try_lock_shared_recursive_for, try_lock_shared_recursive_until
        => try_read_within(Reads::PassWriters));
}

// SAFETY: The lock admits one upgradable hold, and upgrades it once it is the only hold.
unsafe impl RawRwLockUpgrade for RawRwLock {
    #[inline]
    #[track_caller]
    fn lock_upgradable(&self) {
        before_wait();
        abort_on_panic!(self.0.upgradable_read());
    }

    #[inline]
    #[track_caller]
    fn try_lock_upgradable(&self) -> bool {
        abort_on_panic!(self.0.try_upgradable_read())
    }

    #[inline]
    unsafe fn unlock_upgradable(&self) {
        // SAFETY: The caller has the upgradable hold.
        unsafe { abort_on_panic!(self.0.unlock_upgradable()) };
    }

    #[inline]
    #[track_caller]
    unsafe fn upgrade(&self) {
        before_wait();
        // SAFETY: The caller has the upgradable hold.
        unsafe { abort_on_panic!(self.0.upgrade()) };
    }

    #[inline]
    #[track_caller]
    unsafe fn try_upgrade(&self) -> bool {
        // SAFETY: The caller has the upgradable hold.
        unsafe { abort_on_panic!(self.0.try_upgrade()) }
    }
}

// SAFETY: As for the other fair unlocks.
unsafe impl RawRwLockUpgradeFair for RawRwLock {
    #[inline]
    unsafe fn unlock_upgradable_fair(&self) {
        self.0.promote_first_waiter();
        // SAFETY: The caller has the upgradable hold.
        unsafe { self.unlock_upgradable() };
    }

    bump!(bump_upgradable: unlock_upgradable_fair, lock_upgradable);
}

// SAFETY: Neither change lets a writer in, and the second releases.
unsafe impl RawRwLockUpgradeDowngrade for RawRwLock {
    #[inline]
    unsafe fn downgrade_upgradable(&self) {
        // SAFETY: The caller has the upgradable hold.
        unsafe { abort_on_panic!(self.0.downgrade_upgradable()) };
    }

    #[inline]
    unsafe fn downgrade_to_upgradable(&self) {
        // SAFETY: The caller has the write hold.
        unsafe { abort_on_panic!(self.0.downgrade_to_upgradable()) };
    }
}

// SAFETY: As for the untimed calls.
unsafe impl RawRwLockUpgradeTimed for RawRwLock {
    timed!(try_lock_upgradable_for, try_lock_upgradable_until => try_upgradable_read_within());

    #[inline]
    #[track_caller]
    unsafe fn try_upgrade_for(&self, timeout: Duration) -> bool {
        // SAFETY: The caller has the upgradable hold.
        unsafe { abort_on_panic!(self.0.try_upgrade_within(Wait::timeout(timeout))) }
    }

    #[inline]
    #[track_caller]
    unsafe fn try_upgrade_until(&self, deadline: Instant) -> bool {
        // SAFETY: The caller has the upgradable hold.
        unsafe { abort_on_panic!(self.0.try_upgrade_within(Wait::until(deadline))) }
    }
}
