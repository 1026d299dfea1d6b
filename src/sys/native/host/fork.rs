//! Tells a forked child which waiters were its parent's.

use std::alloc::Layout;
use std::ptr;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicPtr, AtomicU32};

use crate::sys::shim::allocate;

/// Points at the count of forks since [`ForkEpoch::watch`]. Another copy of the crate may read the
/// count after this one is unloaded, so it is allocated and never freed.
static FORKS: AtomicPtr<AtomicU32> = AtomicPtr::new(ptr::null_mut());

fn forks() -> Option<&'static AtomicU32> {
    // SAFETY: It is null, or `watch` has initialised it. Acquire: pairs with the swap there.
    unsafe { FORKS.load(Acquire).as_ref() }
}

/// The process in which a thread began to wait.
#[derive(Clone, Copy)]
pub(crate) struct ForkEpoch {
    forks: Option<&'static AtomicU32>,
    seen: u32,
}

impl ForkEpoch {
    /// Starts to count forks.
    ///
    /// Some C libraries deadlock if a fork handler registers another, and such handlers do take
    /// locks. So this is not called for an ordinary wait, whose calls expire in any case.
    pub(crate) fn watch() {
        if forks().is_some() {
            return;
        }
        let count = allocate(Layout::new::<AtomicU32>()).cast();
        // SAFETY: It was allocated for this.
        unsafe { count.write(AtomicU32::new(0)) };
        // Release: pairs with the load in `forks`. A thread that loses this race wastes one count.
        if (FORKS.compare_exchange(ptr::null_mut(), count.as_ptr(), Release, Relaxed)).is_ok() {
            run_in_each_child(count_fork);
        }
    }

    pub(crate) fn current() -> Self {
        let forks = forks();
        let seen = forks.map_or(0, |forks| forks.load(Relaxed));
        Self { forks, seen }
    }

    /// Whether this process is a descendant of that one, in which case the thread is not here.
    pub(crate) fn has_ended(self) -> bool {
        (self.forks).is_some_and(|forks| forks.load(Relaxed) != self.seen)
    }
}

extern "C" fn count_fork() {
    if let Some(forks) = forks() {
        forks.fetch_add(1, Relaxed);
    }
}

#[allow(unused_variables, reason = "some targets have no `fork`")]
fn run_in_each_child(handler: extern "C" fn()) {
    #[cfg(all(
        not(miri),
        any(
            target_os = "linux",
            target_os = "android",
            target_os = "freebsd",
            target_os = "netbsd",
            target_os = "openbsd",
            target_vendor = "apple"
        )
    ))]
    // SAFETY: The handler only changes an atomic, which a child may do.
    unsafe {
        libc::pthread_atfork(None, None, Some(handler));
    }
}
