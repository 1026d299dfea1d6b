//! `lock_api`'s read-write traits, on [`raw::RwLock`], whose module says how their rules are kept.

use lock_api::GuardNoSend as Guard;

use super::before_wait;
use super::traits::{bump, giving_up_on_panic, implement_rwlock};
use crate::api::raw::{self, Reads};
use crate::locks::{Policy, Status};
use crate::synchronizer::Wait;

/// The lock under [`nonpoison::RwLock`](super::RwLock).
///
/// A blocking call that would wait for its own thread reports that at once, and then waits. So does an
/// upgrade beside a second read guard, and a reader that waits for the upgradable read while its owner
/// upgrades. A read beyond [`MAX_HOLDS`](crate::MAX_HOLDS) panics.
#[derive(Debug)]
pub struct RawRwLock(raw::RwLock);

/// The lock under [`RecursiveRwLock`](super::RecursiveRwLock). It is a [`RawRwLock`] whose reads
/// pass waiting writers, whatever the policy.
#[derive(Debug)]
pub struct RawRwLockRecursive(raw::RwLock);

macro_rules! implement_lock_api {
    ($raw:ident, $reads:expr) => {
        impl $raw {
            /// Creates an unlocked lock with the given policy.
            pub const fn with_policy(policy: Policy) -> Self {
                Self(raw::RwLock::new(policy))
            }

            /// Returns the policy chosen at construction.
            pub fn policy(&self) -> Policy {
                self.0.policy()
            }

            /// Returns who holds the lock and who waits for it. An upgradable hold counts as a read
            /// hold, and threads that wait for the upgradable slot are not listed.
            pub fn status(&self) -> Status {
                self.0.status()
            }
        }

        implement_rwlock!([] $raw = raw::RwLock::new(Policy::NonFair), reads: $reads);
    };
}

implement_lock_api!(RawRwLock, Reads::FollowPolicy);
implement_lock_api!(RawRwLockRecursive, Reads::PassWriters);
