//! The list of the waits in progress, and the mutex around it.
//!
//! A wait goes on the list at its first check for a deadlock, or at its first sleep if it is being profiled.
//! It stays to its end, and its entry says whether it is *asleep*. It takes the mutex to leave, and to clear
//! that mark before it tries again. So whoever has the mutex may look at the locks of all the entries, and
//! knows that the holds of the sleepers do not change.

mod entry;

use std::ops::{Index, IndexMut};
use std::{mem, ptr};

pub(crate) use entry::{Exit, Introduction, Reason, Stage, Statement, Waiting};

use crate::locks::{Acquisition, Lock};
use crate::queue::{Place, WaiterHandle};
use crate::sys::shim::Instant;
use crate::sys::shim::host::ForkEpoch;
use crate::sys::{Buffer, PlainMutex, ProcessLocal};

static LIST: ProcessLocal<PlainMutex<List>> = ProcessLocal::new();

/// Names one wait for good. A later wait has a greater id.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct WaitId {
    serial: u64,
    index: usize,
}

/// One thread's wait for the thread of the next edge.
#[derive(Clone, Copy)]
pub(crate) struct Edge {
    pub(crate) waiter: WaitId,
    pub(crate) reason: Reason,
}

pub(crate) struct Entry {
    pub(crate) id: WaitId,
    pub(crate) wait: Statement,
    lock: *const dyn Lock,
    pub(crate) waiter: WaiterHandle,
    /// When it began, on the profile's clock, if the profile has yet to count it.
    pub(crate) timed_from: Option<u64>,
    /// This is set only once the waiter's checks for a deadlock have begun.
    pub(crate) is_asleep: bool,
    /// The furthest stage of the cycles that it is in.
    pub(crate) stage: Stage,
    /// The same for those that are not only suspected, since a suspected one must not hide them.
    pub(crate) firm_stage: Stage,
    /// A wait in whose way a search has seen this thread, and which the thread is to look at itself.
    pub(crate) question: Option<WaitId>,
    /// The waits in whose way the thread has found itself.
    pub(crate) answers: Buffer<(WaitId, Reason)>,
    /// Dropping this calls the global allocator, so it must not happen under the mutex.
    pub(crate) introduction: Option<Introduction>,
    /// A cycle whose victim it is.
    pub(crate) cycle: Option<Buffer<Edge>>,
}

// SAFETY: The pointer stands for a reference to a `Lock`, which is `Sync`. The rest is `Send`.
unsafe impl Send for Entry {}

impl Entry {
    pub(crate) fn waiting(&self) -> Waiting<'_> {
        Waiting {
            wait: &self.wait,
            // SAFETY: The `Listing` borrows the lock, and takes the entry off the list as it is dropped.
            lock: unsafe { &*self.lock },
            waiter: &self.waiter,
        }
    }
}

/// When the next search for cycles is made, and by whom.
#[derive(Default)]
pub(crate) struct Schedule {
    /// When the search is to be made, if one is wanted.
    pub(crate) due: Option<Instant>,
    pub(crate) pause_ends: Option<Instant>,
    /// The waiter that will wake for it, and when.
    pub(crate) searcher: Option<(WaitId, Instant)>,
}

#[derive(Default)]
pub(crate) struct List {
    entries: Buffer<Option<Entry>>,
    vacant: Buffer<usize>,
    last_serial: u64,
    pub(crate) schedule: Schedule,
}

impl List {
    /// Lends the process's list to `f`, which must not run the user's code.
    pub(crate) fn with<T>(f: impl FnOnce(&mut Self) -> T) -> T {
        LIST.get().with(f)
    }

    pub(crate) fn len(&self) -> usize {
        self.entries.len() - self.vacant.len()
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &Entry> {
        self.entries.iter().flatten()
    }

    /// The entry of a wait, unless that has ended.
    pub(crate) fn get(&self, id: WaitId) -> Option<&Entry> {
        self.entries[id.index].as_ref().filter(|it| it.id == id)
    }

    pub(crate) fn get_mut(&mut self, id: WaitId) -> Option<&mut Entry> {
        self.entries[id.index].as_mut().filter(|it| it.id == id)
    }

    /// Leaves the next search to another waiter, because `caller` may not be back for it.
    pub(crate) fn stand_down(&mut self, caller: WaitId) {
        let Schedule { due, searcher, .. } = &mut self.schedule;
        searcher.take_if(|(searcher, _)| *searcher == caller);
        if due.is_some() && searcher.is_none() {
            let successor = self.iter().find(|it| it.is_asleep && it.id != caller);
            successor.inspect(|it| it.waiter.interrupt());
        }
    }

    fn new_id(&mut self) -> WaitId {
        let index = self.vacant.pop().unwrap_or_else(|| {
            self.entries.push(None);
            self.entries.len() - 1
        });
        self.last_serial += 1;
        let serial = self.last_serial;
        WaitId { serial, index }
    }
}

impl Index<WaitId> for List {
    type Output = Entry;

    fn index(&self, id: WaitId) -> &Entry {
        self.get(id).expect("the wait is listed")
    }
}

impl IndexMut<WaitId> for List {
    fn index_mut(&mut self, id: WaitId) -> &mut Entry {
        self.get_mut(id).expect("the wait is listed")
    }
}

/// A call's right to be on the list. It must not be forgotten, since the entry would outlive its lock.
pub(crate) struct Listing<'a> {
    acquisition: &'a Acquisition<'a>,
    entry: Option<(WaitId, ForkEpoch)>,
}

impl<'a> Listing<'a> {
    #[inline]
    pub(crate) fn new(acquisition: &'a Acquisition<'a>) -> Self {
        Self {
            acquisition,
            entry: None,
        }
    }

    #[inline]
    pub(crate) fn acquisition(&self) -> &'a Acquisition<'a> {
        self.acquisition
    }

    /// The wait's id, if it is on the list. In the child of a handler that has forked, it no longer is.
    fn id(&self) -> Option<WaitId> {
        let (id, process) = self.entry?;
        (!process.has_ended()).then_some(id)
    }

    /// Puts the wait on the list, unless it is there.
    pub(crate) fn join(&mut self, place: &Place<'_>, since: Instant) {
        if self.id().is_some() {
            return;
        }
        let lock = ptr::from_ref(self.acquisition.lock);
        // SAFETY: This only erases the lifetime. `Entry::waiting` says why the pointer stays good.
        let lock = unsafe { mem::transmute::<*const (dyn Lock + 'a), *const dyn Lock>(lock) };
        let (wait, waiter) = (
            Statement::of(self.acquisition, place, since),
            place.handle(),
        );
        let id = List::with(|list| {
            let id = list.new_id();
            list.entries[id.index] = Some(Entry {
                id,
                wait,
                lock,
                waiter,
                timed_from: None,
                is_asleep: false,
                stage: Stage::Untold,
                firm_stage: Stage::Untold,
                question: None,
                answers: Buffer::new(),
                introduction: None,
                cycle: None,
            });
            id
        });
        self.entry = Some((id, ForkEpoch::current()));
    }

    /// Lends `f` the list and the wait's id, if the wait is on the list.
    pub(crate) fn with<T>(&self, f: impl FnOnce(&mut List, WaitId) -> T) -> Option<T> {
        self.id().map(|id| List::with(|list| f(list, id)))
    }

    #[cold]
    #[inline(never)]
    fn leave(&self) {
        let entry = self.with(|list, id| {
            list.stand_down(id);
            list.vacant.push(id.index);
            list.entries[id.index].take()
        });
        drop(entry);
    }
}

impl Drop for Listing<'_> {
    #[inline]
    fn drop(&mut self) {
        if self.entry.is_some() {
            self.leave();
        }
    }
}
