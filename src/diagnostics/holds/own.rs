//! The calling thread's index of its records, in the order in which it took their holds.
//!
//! A release does not come here, because any thread may make it. An entry is thrown out instead, once its
//! record no longer names the thread.

use super::cell::SignalCell;
use super::sheet::RecordRef;
use crate::sys::OsThread;
use crate::sys::shim::host;

/// How many holds are followed. Each can make a pair with all the others.
pub(super) const MAX_FOLLOWED: usize = 128;

host::lasting_local! {
    static INDEX: SignalCell<Index> = const {
        SignalCell::new(Index {
            len: 0,
            probe: 0,
            entries: [None; MAX_FOLLOWED],
        })
    };
}

/// Lends the index to `f`, with only the holds that the thread still has. It does not if the index is
/// full, or if the caller has interrupted another loan.
#[inline(always)]
pub(super) fn with_room<T>(caller: OsThread, f: impl FnOnce(&mut Index) -> T) -> Option<T> {
    // `f` is kept out of `with`, which would then not be inlined.
    // SAFETY: The thread-local has no destructor, so it outlasts this call.
    let index = unsafe { &*INDEX.with(std::ptr::from_ref) };
    index.try_with(
        #[inline(always)]
        |index| {
            if index.refresh(caller) {
                Some(f(index))
            } else {
                None
            }
        },
    )?
}

pub(super) struct Index {
    len: usize,
    /// The entry that a full index looked at last.
    probe: usize,
    entries: [Option<RecordRef>; MAX_FOLLOWED],
}

impl Index {
    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.len == 0
    }

    #[inline]
    pub(super) fn iter(&self) -> impl Iterator<Item = RecordRef> {
        self.entries[..self.len].iter().flatten().copied()
    }

    #[inline]
    pub(super) fn push(&mut self, record: RecordRef) {
        self.entries[self.len] = Some(record);
        self.len += 1;
    }

    #[inline(always)]
    fn lasts(&self, index: usize, caller: OsThread) -> bool {
        self.entries[index].is_some_and(|it| it.record.hold_of(caller).is_some())
    }

    /// Throws out the holds that have ended, and returns whether there is room for another.
    #[inline(always)]
    fn refresh(&mut self, caller: OsThread) -> bool {
        if self.len == MAX_FOLLOWED && self.seems_unchanged(caller) {
            return false;
        }
        let mut kept = 0;
        for index in 0..self.len {
            if self.lasts(index, caller) {
                self.entries[kept] = self.entries[index];
                kept += 1;
            }
        }
        self.len = kept;
        kept < MAX_FOLLOWED
    }

    /// Looks at the latest hold and at one other, so that a thread with a million pays little for each.
    #[cold]
    fn seems_unchanged(&mut self, caller: OsThread) -> bool {
        self.probe = (self.probe + 1) % MAX_FOLLOWED;
        self.lasts(self.probe, caller) && self.lasts(MAX_FOLLOWED - 1, caller)
    }
}
