//! The locks under `nonpoison` and under the `aqs-parking-lot` package, which put the traits of two
//! versions of `lock_api` on them. No part of the API: any release may change this module.
//!
//! They have no data, no guards and no poisoning, and keep `lock_api`'s rules so:
//!
//! | Rule | Kept by |
//! |---|---|
//! | Readers or one writer, with acquire and release ordering | the state word and the shards |
//! | A held lock may be moved or dropped, and a guard forgotten | holds are recorded in the lock and in its monitor |
//! | A call that unwinds leaves the caller's holds as they were | it panics only before its grant, for an overflow or in the order check |
//! | A timed call does not fail early | `within` sleeps out the time after a refusal |
//!
//! No call fails for a deadlock, since the locks do not poison. Their exclusive holds ban a panic too.
//!
//! # Safety
//!
//! Each `unsafe` method needs the caller to have the hold that it releases or changes. Under
//! [`ThreadTenure`], the calling thread must also be the one that took it.

#![allow(clippy::missing_safety_doc, reason = "the module has one for all")]

mod condvar;
mod mutex;
mod once;
mod rwlock;
mod timed;
mod upgradable;

use std::num::NonZeroUsize;
use std::thread::ThreadId;

pub use condvar::Condvar;
pub use mutex::Mutex;
pub use once::{Once, OnceState, Poison};
pub use rwlock::{Reads, RwLock};

use crate::diagnostics::deadlock::{self, Blocked, Deadlock};
use crate::diagnostics::output::{Emit, Notice};
pub use crate::locks::{TenureMarker, ThreadTenure, TransferableTenure};
use crate::sys::Identity;

/// The names that reports give the locks, whatever their tenure.
mod names {
    pub(super) enum Mutex {}
    pub(super) enum RwLock {}
}

/// Ends the process if it is dropped. It is for a call that must not unwind, which forgets it as it returns.
#[derive(Debug)]
pub struct AbortOnDrop;

impl Drop for AbortOnDrop {
    #[cold]
    fn drop(&mut self) {
        Notice(
            "aborting, since this call of lock_api's cannot unwind from a panic, \
             such as that for too many holds or for a lock order inversion",
        )
        .emit();
        std::process::abort();
    }
}

/// A number that no other living thread has, for `lock_api`'s reentrant mutex.
#[inline]
pub fn thread_number() -> NonZeroUsize {
    thread_local!(static PLACE: u8 = const { 0 });
    // An identity is better than an address, which a later thread can inherit along with forgotten holds.
    let number = if usize::BITS >= u64::BITS {
        Identity::unique().word() as usize
    } else {
        PLACE.with(|place| (&raw const *place).addr())
    };
    NonZeroUsize::new(number).expect("neither an identity nor an address is zero")
}

/// std's id for a thread of a deadlock, if std could be asked on that thread.
pub fn std_thread_id(blocked: &Blocked) -> Option<ThreadId> {
    blocked.std_thread_id()
}

/// Has `listener` told of each deadlock that is left waiting, soon after it has closed.
#[inline]
pub fn listen_for_deadlocks(listener: fn(&Deadlock)) {
    deadlock::listen(listener);
}
