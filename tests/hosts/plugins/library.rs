//! A plug-in. It is built as a `cdylib`, and is also a module of its host.

use std::mem;
use std::time::Duration;

use aqs::{
    AcquireError, Policy, ReentrantLock, ReentrantReadGuard, ReentrantRwLock, RwLock, Wait,
    nonpoison,
};

pub type Outcome = Result<(), AcquireError>;

/// Waits for a lock for so long, and runs the closure while it holds it.
pub type Visit<L> = fn(&L, Duration, &mut dyn FnMut()) -> Outcome;

/// Calls that run on one copy of the crate.
pub struct Library {
    pub read: Visit<RwLock<()>>,
    pub write: Visit<RwLock<()>>,
    pub write_reentrant: Visit<ReentrantRwLock<()>>,
    pub lock_reentrant: Visit<ReentrantLock<()>>,
    pub read_for_good: fn(&RwLock<()>),
    pub release_reentrant: fn(ReentrantReadGuard<'_, ()>),
    pub release_nonpoison: fn(nonpoison::RwLockReadGuard<'_, ()>),
    pub use_a_private_lock: fn(Policy),
}

#[unsafe(no_mangle)]
pub static LIBRARY: Library = Library {
    read: |lock, limit, inside| lock.read_with(Wait::timeout(limit)).map(|_guard| inside()),
    write: |lock, limit, inside| lock.write_with(Wait::timeout(limit)).map(|_guard| inside()),
    write_reentrant: |lock, limit, inside| {
        lock.write_with(Wait::timeout(limit)).map(|_guard| inside())
    },
    lock_reentrant: |lock, limit, inside| {
        lock.lock_with(Wait::timeout(limit)).map(|_guard| inside())
    },
    read_for_good: |lock| mem::forget(lock.read()),
    release_reentrant: |guard| drop(guard),
    release_nonpoison: |guard| drop(guard),
    use_a_private_lock: |policy| drop(RwLock::with_policy((), policy).write()),
};
