//! The lock's record of its *holder*: the writer, or the reader that found the lock free.
//!
//! The word names the thread, and counts its *records* in the two bits that a thread leaves spare. A
//! writer has one record for all its holds. A reader has one for each of its first three, and the rest
//! go to a counter. With no records there is no holder, so a read's release only counts down.

use std::sync::atomic::Ordering::Relaxed;

use crate::sys::shim::{AtomicU32, AtomicU64};
use crate::sys::{Identity, OsThread};

pub(super) const MAX_RECORDS: u32 = OsThread::SPARE_MASK;

/// A holder's word. Its type decides how the lock tells threads apart, and whether it is reentrant.
pub(crate) trait Holder: Sync + Sized + 'static {
    const NOBODY: Self;

    /// Whether a thread may add any hold to those it has. A write after a read is then an upgrade.
    const IS_REENTRANT: bool;

    /// The calling thread, if it has asked before.
    fn cached_caller() -> Option<Identity>;

    fn caller() -> Identity;

    fn load(&self) -> u64;

    fn store(&self, word: u64);

    /// The holder, if there is one.
    fn get(&self) -> Option<OsThread> {
        let word = self.load() as u32;
        OsThread::from_word(word).filter(|_| word & MAX_RECORDS != 0)
    }

    #[inline(always)]
    fn records_of(&self, thread: Identity) -> u32 {
        match self.load() ^ thread.word() {
            records if records <= MAX_RECORDS as u64 => records as u32,
            _ => 0,
        }
    }

    /// Makes `caller` the holder, whomever the lock named.
    #[inline(always)]
    fn set(&self, caller: Identity, records: u32) {
        debug_assert!(records <= MAX_RECORDS);
        self.store(caller.word() | records as u64);
    }

    /// Erases one record, for which the caller has the receipt.
    #[inline(always)]
    fn erase_record(&self) {
        self.store(self.load().wrapping_sub(1));
    }

    #[inline(always)]
    fn clear(&self) {
        self.store(0);
    }
}

/// The word of a lock that is not reentrant. A new thread can pass for one that has ended with a hold,
/// which does exclusion no harm.
pub(crate) struct Plain(AtomicU32);

impl Holder for Plain {
    #[allow(clippy::declare_interior_mutable_const, reason = "each lock copies it")]
    const NOBODY: Self = Self(AtomicU32::new(0));
    const IS_REENTRANT: bool = false;

    #[inline(always)]
    fn cached_caller() -> Option<Identity> {
        OsThread::cached().map(Identity::from)
    }

    #[inline]
    fn caller() -> Identity {
        OsThread::current().into()
    }

    #[inline(always)]
    fn load(&self) -> u64 {
        self.0.load(Relaxed) as u64
    }

    #[inline(always)]
    fn store(&self, word: u64) {
        self.0.store(word as u32, Relaxed);
    }
}

/// The word of a reentrant lock, which lets a thread in on the strength of its records. So it names
/// threads with their serials.
pub(crate) struct Reentrant(AtomicU64);

impl Holder for Reentrant {
    #[allow(clippy::declare_interior_mutable_const, reason = "each lock copies it")]
    const NOBODY: Self = Self(AtomicU64::new(0));
    const IS_REENTRANT: bool = true;

    #[inline(always)]
    fn cached_caller() -> Option<Identity> {
        Identity::cached_unique()
    }

    #[inline]
    fn caller() -> Identity {
        Identity::unique()
    }

    #[inline(always)]
    fn load(&self) -> u64 {
        self.0.load(Relaxed)
    }

    #[inline(always)]
    fn store(&self, word: u64) {
        self.0.store(word, Relaxed);
    }
}
