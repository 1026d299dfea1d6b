//! Tells a forked child which waiters were its parent's, and which thread has survived.

use std::alloc::Layout;
use std::ptr;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};
use std::sync::atomic::{AtomicPtr, AtomicU32};

use crate::sys::shim::allocate;

/// Points at a count of forks. Another copy of the crate may read the count after this one is
/// unloaded, so it is allocated and never freed.
static FORKS: AtomicPtr<AtomicU32> = AtomicPtr::new(ptr::null_mut());

// The fields of the `Survivor`. They change only while the process has one thread.
static WORD: AtomicU32 = AtomicU32::new(0);
static NEW_ID: AtomicU32 = AtomicU32::new(0);

/// The thread that forked this process. Its holds name it by its id in the parent, so it keeps that.
pub(crate) struct Survivor {
    /// Its word as an `OsThread`.
    pub(crate) word: u32,
    pub(crate) new_id: u32,
}

pub(crate) fn fork_survivor() -> Option<Survivor> {
    let (word, new_id) = (WORD.load(Relaxed), NEW_ID.load(Relaxed));
    (word != 0).then_some(Survivor { word, new_id })
}

fn forks() -> Option<&'static AtomicU32> {
    // SAFETY: It is null, or `start_counting` has initialised it. Acquire: pairs with the swap there.
    unsafe { FORKS.load(Acquire).as_ref() }
}

#[cold]
fn start_counting() -> &'static AtomicU32 {
    let count = allocate(Layout::new::<AtomicU32>()).cast();
    // SAFETY: It was allocated for this.
    unsafe { count.write(AtomicU32::new(0)) };
    // Release: pairs with the load in `forks`. A thread that loses this race wastes one count.
    _ = FORKS.compare_exchange(ptr::null_mut(), count.as_ptr(), AcqRel, Acquire);
    forks().expect("one of the swaps took")
}

/// The process in which a thread began to wait.
#[derive(Clone, Copy)]
pub(crate) struct ForkEpoch {
    forks: &'static AtomicU32,
    seen: u32,
}

impl ForkEpoch {
    pub(crate) fn current() -> Self {
        let forks = forks().unwrap_or_else(start_counting);
        let seen = forks.load(Relaxed);
        Self { forks, seen }
    }

    /// Whether this process is a descendant of that one, in which case the thread is not here.
    pub(crate) fn has_ended(self) -> bool {
        self.forks.load(Relaxed) != self.seen
    }
}

/// The handler is registered as the program or the plug-in is loaded. A lock could not do that: it may
/// be called from a signal handler, or from a fork handler, in which some C libraries would deadlock.
#[cfg(all(
    not(miri),
    any(
        target_os = "linux",
        target_os = "android",
        target_os = "freebsd",
        target_os = "netbsd",
        target_os = "openbsd",
        target_os = "macos"
    )
))]
mod handler {
    use super::{NEW_ID, Relaxed, WORD, forks};
    use crate::sys::OsThread;
    use crate::sys::shim::host;

    #[used]
    #[cfg_attr(target_os = "macos", unsafe(link_section = "__DATA,__mod_init_func"))]
    #[cfg_attr(not(target_os = "macos"), unsafe(link_section = ".init_array"))]
    static ON_LOAD: extern "C" fn() = register;

    extern "C" fn register() {
        // SAFETY: The handler only reads a thread-local and changes atomics, which a child may do.
        unsafe { libc::pthread_atfork(None, None, Some(in_child)) };
    }

    extern "C" fn in_child() {
        WORD.store(OsThread::cached_word(), Relaxed);
        NEW_ID.store(host::thread_id(), Relaxed);
        if let Some(forks) = forks() {
            forks.fetch_add(1, Relaxed);
        }
    }
}
