//! The raw locks.

use std::num::NonZeroUsize;

use aqs::__raw::{self as raw, Reads};
use aqs::{Policy, Wait};

use crate::before_wait;
use crate::tenure::{GuardMarker as Guard, Tenure};
use crate::traits::{
    bump, giving_up_on_panic, implement_condvar, implement_mutex, implement_rwlock,
};

/// The lock under [`Mutex`](crate::Mutex) and [`ReentrantMutex`](crate::ReentrantMutex).
#[derive(Debug)]
pub struct RawMutex(raw::Mutex<Tenure>);

/// The lock under [`FairMutex`](crate::FairMutex).
#[derive(Debug)]
pub struct RawFairMutex(raw::Mutex<Tenure>);

/// The lock under [`RwLock`](crate::RwLock). If it is `RECURSIVE`, reads pass waiting writers.
#[derive(Debug)]
pub struct RawRwLock<const RECURSIVE: bool = false>(raw::RwLock<Tenure>);

/// The lock under [`RecursiveRwLock`](crate::RecursiveRwLock).
pub type RawRwLockRecursive = RawRwLock<true>;

/// The condition variable under [`Condvar`](crate::Condvar).
#[derive(Debug)]
pub struct RawCondvar(raw::Condvar);

implement_mutex!(RawMutex = raw::Mutex::new(Policy::NonFair));
implement_mutex!(RawFairMutex = raw::Mutex::new(Policy::Fair));
implement_rwlock!(
    [const RECURSIVE: bool] RawRwLock<RECURSIVE> = raw::RwLock::new(Policy::NonFair),
    reads: if RECURSIVE { Reads::PassWriters } else { Reads::FollowPolicy }
);
implement_condvar!();

/// Tells a [`ReentrantMutex`](crate::ReentrantMutex) which thread is calling.
#[derive(Debug)]
pub struct RawThreadId;

// SAFETY: A thread keeps its number, and no other living thread has it.
unsafe impl lock_api::GetThreadId for RawThreadId {
    const INIT: Self = Self;

    #[inline]
    fn nonzero_thread_id(&self) -> NonZeroUsize {
        raw::thread_number()
    }
}
