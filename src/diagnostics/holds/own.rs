//! The calling thread's holds, in the order it took them.
//!
//! A release does not come here, because any thread may make it. Each entry points at its hold's
//! record instead, and is thrown out once that no longer names the thread.

use std::mem::MaybeUninit;
use std::panic::Location;
use std::slice;

use super::cell::SignalCell;
use super::sheet::{LockId, Slot};
use crate::locks::{Hold, LockType};
use crate::sys::OsThread;
use crate::sys::shim::host::large_local::large_local;

/// How many holds are followed. Each can make a pair with all the others.
pub(super) const MAX_FOLLOWED: usize = 128;

large_local!(fn own_list() -> SignalCell<List>);

/// A hold of the calling thread.
#[derive(Clone, Copy)]
pub(super) struct Held {
    pub(super) lock: LockId,
    pub(super) name: LockType,
    pub(super) hold: Hold,
    pub(super) site: &'static Location<'static>,
    pub(super) thread: OsThread,
    pub(super) slot: &'static Slot,
}

/// Lends the list to `f`, with only the holds that the thread still has. It does not if the list is
/// full, or if the caller is a signal handler that has interrupted another loan.
#[inline(always)]
pub(super) fn with_room<T>(f: impl FnOnce(&mut List) -> T) -> Option<T> {
    // SAFETY: Zeros are an empty list that is not borrowed, and it outlasts this call.
    let list = unsafe { own_list()?.as_ref() };
    list.try_with(
        #[inline(always)]
        |list| if list.refresh() { Some(f(list)) } else { None },
    )?
}

pub(super) struct List {
    /// How many entries are initialised.
    len: usize,
    /// The entry that a full list looked at last.
    probe: usize,
    entries: [MaybeUninit<Held>; MAX_FOLLOWED],
}

impl List {
    #[inline]
    pub(super) fn held(&mut self) -> &mut [Held] {
        // SAFETY: The first `len` entries are initialised.
        unsafe { slice::from_raw_parts_mut(self.entries.as_mut_ptr().cast(), self.len) }
    }

    #[inline]
    pub(super) fn push(&mut self, held: Held) {
        self.entries[self.len].write(held);
        self.len += 1;
    }

    /// Throws out the holds that have ended, and returns whether there is room for another.
    #[inline(always)]
    fn refresh(&mut self) -> bool {
        if self.len == MAX_FOLLOWED && self.seems_unchanged() {
            return false;
        }
        let (held, mut kept) = (self.held(), 0);
        for index in 0..held.len() {
            if let Some(hold) = held[index].slot.hold_of(held[index].thread) {
                held[index].hold = hold;
                if kept < index {
                    held[kept] = held[index];
                }
                kept += 1;
            }
        }
        self.len = kept;
        kept < MAX_FOLLOWED
    }

    /// Looks at the latest hold and at one other, so that a thread with a million pays little for each.
    #[cold]
    fn seems_unchanged(&mut self) -> bool {
        self.probe = (self.probe + 1) % MAX_FOLLOWED;
        let (probe, held) = (self.probe, self.held());
        let lasts = |held: &Held| held.slot.hold_of(held.thread).is_some();
        lasts(&held[probe]) && lasts(&held[MAX_FOLLOWED - 1])
    }
}
