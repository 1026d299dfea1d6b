//! The locks under `nonpoison` and under the `aqs-parking-lot` package, which put the traits of two
//! versions of `lock_api` on them. No part of the API: any release may change this module.
//!
//! They have no data, no guards and no poisoning, and keep `lock_api`'s rules so:
//!
//! | Rule | Kept by |
//! |---|---|
//! | Readers or one writer, with acquire and release ordering | `Nesting::ReadsOnly`, and the state word |
//! | A held lock may be moved or dropped, and a guard forgotten | holds are recorded by id, not address |
//! | A call that unwinds leaves the caller's holds as they were | it panics only after a refusal |
//! | A timed call does not fail early | `within` sleeps out the time after a refusal |
//!
//! A blocking call panics if it is refused, and its `_or_fail` twin returns the reason.
//!
//! # Safety
//!
//! Each `unsafe` method needs the calling thread to have the hold that it releases or changes.

#![allow(clippy::missing_safety_doc, reason = "the module has one for all")]

mod condvar;
mod mutex;
mod rwlock;
mod slot;

use std::num::NonZeroUsize;
use std::thread;
use std::time::Instant;

pub use condvar::Condvar;
pub use mutex::Mutex;
pub use rwlock::{Reads, RwLock};

use crate::platform::ThreadKey;
use crate::synchronizer::{AcquireError, Wait};

/// A number that no other living thread has, for `lock_api`'s reentrant mutex.
#[inline]
pub fn thread_number() -> NonZeroUsize {
    thread_local!(static PLACE: u8 = const { 0 });
    // A key is better than an address, which a later thread can inherit along with forgotten holds.
    let number = if usize::BITS >= u64::BITS {
        ThreadKey::current().number() as usize
    } else {
        PLACE.with(|place| (&raw const *place).addr())
    };
    NonZeroUsize::new(number).expect("neither a key nor an address is zero")
}

/// Whether a call limited by `wait` got its hold. If it was refused, the time is slept out first.
///
/// # Panics
///
/// If it was refused, and `wait` has no end.
#[inline]
#[track_caller]
fn within(wait: Wait<'_>, outcome: Result<(), AcquireError>) -> bool {
    match outcome {
        Ok(()) | Err(AcquireError::TimedOut) => {}
        Err(error) => sleep_out(wait, error),
    }
    outcome.is_ok()
}

#[cold]
#[track_caller]
fn sleep_out(wait: Wait<'_>, error: AcquireError) {
    let Some(deadline) = wait.deadline() else {
        panic!("{error}");
    };
    thread::sleep(deadline.saturating_duration_since(Instant::now()));
}
