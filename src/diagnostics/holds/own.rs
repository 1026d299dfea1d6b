//! The calling thread's holds, in the order it took them.
//!
//! A release does not come here, because any thread may make it. Each entry points at its hold's
//! record instead, and is thrown out once that no longer names the thread.
//!
//! It is all on the heap, because a C library takes the thread-locals out of each thread's stack.

use std::cell::RefCell;
use std::panic::Location;
use std::ptr;

use super::map::Map;
use super::sheet::{LockId, Slot};
use crate::locks::{Hold, LockType};
use crate::sys::shim::host::SystemName;
use crate::sys::{Buffer, OsThread};

/// How many holds are followed. Each can make a pair with all the others.
pub(super) const MAX_FOLLOWED: usize = 128;

thread_local! {
    static OWN: RefCell<Own> = const {
        RefCell::new(Own {
            held: Buffer::new(),
            probe: 0,
            seen: Map::new(),
            name: None,
        })
    };
}

/// A hold of the calling thread.
#[derive(Clone, Copy)]
pub(super) struct Held {
    pub(super) lock: LockId,
    pub(super) name: LockType,
    pub(super) hold: Hold,
    pub(super) site: &'static Location<'static>,
    pub(super) thread: OsThread,
    pub(super) slot: &'static Slot,
    /// Saves the order graph from looking for the lock again.
    pub(super) is_in_graph: bool,
}

pub(super) struct Own {
    pub(super) held: Buffer<Held>,
    /// The entry that a full list looked at last.
    probe: usize,
    /// The hashes of the calls that the order graph has had from this thread.
    pub(super) seen: Map<()>,
    /// Each edge has its thread's name, since the thread may have ended by the time of a report.
    pub(super) name: Option<SystemName>,
}

/// Lends the list to `f`, with only the holds that the thread still has. It does not if the list is
/// full, or has been destroyed at the thread's exit.
#[inline(always)]
pub(super) fn with_room<T>(f: impl FnOnce(&mut Own) -> T) -> Option<T> {
    // `try_with` is inlined only around a small closure, and `f` is large.
    // SAFETY: The thread is in this call, so it cannot run the list's destructor before the call ends.
    let own = unsafe { &*OWN.try_with(ptr::from_ref).ok()? };
    let mut own = own.try_borrow_mut().ok()?;
    if own.refresh() {
        Some(f(&mut own))
    } else {
        None
    }
}

impl Own {
    /// Throws out the holds that have ended, and returns whether there is room for another.
    #[inline(always)]
    fn refresh(&mut self) -> bool {
        if self.held.len() == MAX_FOLLOWED && self.seems_unchanged() {
            return false;
        }
        let (held, mut kept) = (&mut self.held[..], 0);
        for index in 0..held.len() {
            if let Some(hold) = held[index].slot.hold_of(held[index].thread) {
                held[index].hold = hold;
                if kept < index {
                    held[kept] = held[index];
                }
                kept += 1;
            }
        }
        self.held.truncate(kept);
        kept < MAX_FOLLOWED
    }

    /// Looks at the latest hold and at one other, so that a thread with a million pays little for each.
    #[cold]
    fn seems_unchanged(&mut self) -> bool {
        self.probe = (self.probe + 1) % MAX_FOLLOWED;
        let (probe, held) = (self.probe, &self.held);
        let lasts = |held: &Held| held.slot.hold_of(held.thread).is_some();
        lasts(&held[probe]) && lasts(&held[MAX_FOLLOWED - 1])
    }
}
