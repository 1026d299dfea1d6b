//! The names of threads that hold locks, for reports that other threads make.
//!
//! Nothing runs when a thread ends, so the directory has a fixed size. A thread takes its entry over
//! from any other, and takes it back at its next hold. A thread that has no entry goes by its id.

use std::cell::Cell;
use std::sync::atomic::Ordering::Relaxed;

use crate::sys::pool::{Link, Pool, Pooled, Ref};
use crate::sys::shim::{self, PlainU64, host};
use crate::sys::{Layer, ThreadKey, ThreadName};

const ENTRIES: usize = 1024;

pub(super) struct Named {
    thread: ThreadKey,
    pub(super) name: ThreadName,
}

impl Pooled for Named {
    const LINKS: Layer = Layer::Pool;

    fn pool() -> &'static Pool<Self> {
        static POOL: Pool<Named> = Pool::new();
        &POOL
    }
}

struct Entry {
    named: Link<Named>,
    /// The key of the thread that came last. This is a hint, which saves it from loading the link.
    last: PlainU64,
}

fn entry(thread: ThreadKey) -> &'static Entry {
    static DIRECTORY: [Entry; ENTRIES] = [const {
        Entry {
            named: Link::null(),
            last: PlainU64::new(0),
        }
    }; ENTRIES];
    &DIRECTORY[thread.number() as usize % ENTRIES]
}

shim::thread_local! {
    static IS_NAMELESS: Cell<bool> = const { Cell::new(false) };
}

/// Enters the calling thread, if std has told it its name. It asks before it allocates.
#[inline]
pub(super) fn enter(may_allocate: impl Fn() -> bool) {
    let Some(thread) = ThreadKey::cached() else {
        return;
    };
    if !IS_NAMELESS.with(Cell::get) && entry(thread).last.load(Relaxed) != thread.word() {
        take_entry(thread, &may_allocate);
    }
}

#[cold]
fn take_entry(thread: ThreadKey, may_allocate: &dyn Fn() -> bool) {
    let name = host::thread_name();
    if name.get().is_none() {
        IS_NAMELESS.with(|is_nameless| is_nameless.set(true));
    } else if may_allocate() {
        let Entry { named, last } = entry(thread);
        if named.replace(
            named.load().as_ref(),
            Some(Ref::new(Named { thread, name })),
        ) {
            last.store(thread.word(), Relaxed);
        }
    }
}

pub(super) fn find(thread: ThreadKey) -> Option<Ref<Named>> {
    (entry(thread).named.load()).filter(|named| named.thread == thread)
}

/// The name of a thread that has a hold, if it is known.
pub(crate) fn name_of(thread: ThreadKey) -> ThreadName {
    find(thread).map_or(ThreadName::NONE, |named| named.name)
}
