//! The list of long waits, and the mutex around it.
//!
//! A call is on the list from its first check to its end, and its entry says whether it is *asleep*. It
//! needs the mutex to leave, and to wake before it tries again. So whoever has the mutex may look at the
//! locks of all the entries, and knows that the holds of the sleepers do not change.

#![allow(unsafe_code, reason = "an entry borrows its lock from another thread")]

use std::marker::PhantomData;
use std::ops::{Index, IndexMut};
use std::{mem, ptr};

use super::cycle::Cycle;
use super::lock::Lock;
use super::search::Schedule;
use super::subject::{Call, Introduction, Reason, Stage, Waiting};
use crate::queue::WaiterHandle;
use crate::sys::pool::{Link, Pool, Pooled, Ref};
use crate::sys::shim::host::ForkEpoch;
use crate::sys::{Buffer, Layer, PlainMutex};

/// Names one call for good. A later call has a greater id.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct CallId {
    serial: u64,
    index: usize,
}

pub(super) struct Entry {
    pub(super) id: CallId,
    pub(super) call: Call,
    lock: *const dyn Lock,
    pub(super) waiter: WaiterHandle,
    pub(super) is_asleep: bool,
    /// The furthest stage of the cycles that it is in.
    pub(super) stage: Stage,
    /// A call in whose way a search has seen this thread, and which the thread is to look at itself.
    pub(super) question: Option<CallId>,
    /// The calls in whose way the thread has found itself.
    pub(super) answers: Buffer<(CallId, Reason)>,
    /// Dropping this calls the global allocator, so it must not happen under the mutex.
    pub(super) introduction: Option<Introduction>,
    /// A cycle whose victim it is.
    pub(super) cycle: Option<Cycle>,
}

// SAFETY: The pointer stands for a reference to a `Lock`, which is `Sync`. The rest is `Send`.
unsafe impl Send for Entry {}

impl Entry {
    pub(super) fn waiting(&self) -> Waiting<'_> {
        Waiting {
            call: &self.call,
            // SAFETY: The `Listing` borrows the lock, and takes the entry off the list as it is dropped.
            lock: unsafe { &*self.lock },
            waiter: &self.waiter,
        }
    }
}

pub(super) struct List {
    entries: Buffer<Option<Entry>>,
    vacant: Buffer<usize>,
    last_serial: u64,
    pub(super) schedule: Schedule,
}

impl List {
    /// Lends the process's list to `f`, which must not run the user's code.
    pub(super) fn with<T>(f: impl FnOnce(&mut Self) -> T) -> T {
        Shared::current().list.with(f)
    }

    pub(super) fn len(&self) -> usize {
        self.entries.len() - self.vacant.len()
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &Entry> {
        self.entries.iter().flatten()
    }

    /// The entry of a call, unless that has ended.
    pub(super) fn get(&self, id: CallId) -> Option<&Entry> {
        self.entries[id.index].as_ref().filter(|it| it.id == id)
    }

    pub(super) fn get_mut(&mut self, id: CallId) -> Option<&mut Entry> {
        self.entries[id.index].as_mut().filter(|it| it.id == id)
    }

    fn new_id(&mut self) -> CallId {
        let index = self.vacant.pop().unwrap_or_else(|| {
            self.entries.push(None);
            self.entries.len() - 1
        });
        self.last_serial += 1;
        let serial = self.last_serial;
        CallId { serial, index }
    }
}

impl Index<CallId> for List {
    type Output = Entry;

    fn index(&self, id: CallId) -> &Entry {
        self.get(id).expect("the call is listed")
    }
}

impl IndexMut<CallId> for List {
    fn index_mut(&mut self, id: CallId) -> &mut Entry {
        self.get_mut(id).expect("the call is listed")
    }
}

/// A forked child makes a new one, since its parent's mutex may be locked for good.
struct Shared {
    list: PlainMutex<List>,
    process: ForkEpoch,
}

impl Shared {
    fn current() -> Ref<Self> {
        static CURRENT: Link<Shared> = Link::null();
        loop {
            let old = match CURRENT.load() {
                Some(shared) if !shared.process.has_ended() => return shared,
                old => old,
            };
            let list = List {
                entries: Buffer::new(),
                vacant: Buffer::new(),
                last_serial: 0,
                schedule: Schedule::default(),
            };
            let new = Ref::new(Self {
                list: PlainMutex::new(list),
                process: ForkEpoch::current(),
            });
            CURRENT.replace(old.as_ref(), Some(new));
            // The parent's list may be half changed, so it is never dropped.
            mem::forget(old);
        }
    }
}

impl Pooled for Shared {
    const LINKS: Layer = Layer::List;

    fn pool() -> &'static Pool<Self> {
        static POOL: Pool<Shared> = Pool::new();
        &POOL
    }
}

/// Keeps a call on the list. It must not be forgotten, since the entry would outlive its lock.
pub(super) struct Listing<'a> {
    shared: Ref<Shared>,
    id: CallId,
    lock: PhantomData<&'a dyn Lock>,
}

impl<'a> Listing<'a> {
    pub(super) fn new(call: Call, lock: &'a dyn Lock, waiter: WaiterHandle) -> Self {
        // SAFETY: This only erases the lifetime. `Entry::waiting` says why the pointer stays good.
        let lock = unsafe {
            mem::transmute::<*const (dyn Lock + 'a), *const dyn Lock>(ptr::from_ref(lock))
        };
        let shared = Shared::current();
        let id = shared.list.with(|list| {
            let id = list.new_id();
            list.entries[id.index] = Some(Entry {
                id,
                call,
                lock,
                waiter,
                is_asleep: false,
                stage: Stage::Untold,
                question: None,
                answers: Buffer::new(),
                introduction: None,
                cycle: None,
            });
            id
        });
        let lock = PhantomData;
        Self { shared, id, lock }
    }

    /// Lends `f` the list and the call's id. It does not in the child of a handler that has forked.
    pub(super) fn with<T>(&self, f: impl FnOnce(&mut List, CallId) -> T) -> Option<T> {
        let is_ours = !self.shared.process.has_ended();
        is_ours.then(|| self.shared.list.with(|list| f(list, self.id)))
    }
}

impl Drop for Listing<'_> {
    #[inline(never)]
    fn drop(&mut self) {
        let entry = self.with(|list, id| {
            list.stand_down(id);
            list.vacant.push(id.index);
            list.entries[id.index].take()
        });
        drop(entry);
    }
}
