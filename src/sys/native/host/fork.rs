//! Tells a forked child which waiters were its parent's.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32};

/// How many forks lie between the first process and this one, since [`ForkEpoch::watch`].
static FORKS: AtomicU32 = AtomicU32::new(0);

/// The process in which a thread began to wait.
#[derive(Clone, Copy)]
pub(crate) struct ForkEpoch {
    /// The count of the copy of the crate that the thread waits in. Another may be the one to ask.
    forks: &'static AtomicU32,
    seen: u32,
}

impl ForkEpoch {
    /// Starts to count forks.
    ///
    /// Some C libraries deadlock if a fork handler registers another, and such handlers do take
    /// locks. So this is not called for an ordinary wait, whose calls expire in any case.
    pub(crate) fn watch() {
        static IS_WATCHING: AtomicBool = AtomicBool::new(false);
        if !IS_WATCHING.load(Relaxed) && !IS_WATCHING.swap(true, Relaxed) {
            run_in_each_child(count_fork);
        }
    }

    pub(crate) fn current() -> Self {
        Self {
            forks: &FORKS,
            seen: FORKS.load(Relaxed),
        }
    }

    /// Whether this process is a descendant of that one, in which case the thread is not here.
    pub(crate) fn has_ended(self) -> bool {
        self.forks.load(Relaxed) != self.seen
    }
}

extern "C" fn count_fork() {
    FORKS.fetch_add(1, Relaxed);
}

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
fn run_in_each_child(handler: extern "C" fn()) {
    // SAFETY: The handler only changes an atomic, which a child may do.
    unsafe { libc::pthread_atfork(None, None, Some(handler)) };
}

#[cfg(not(all(
    not(miri),
    any(
        target_os = "linux",
        target_os = "android",
        target_os = "freebsd",
        target_os = "netbsd",
        target_os = "openbsd",
        target_vendor = "apple"
    )
)))]
fn run_in_each_child(_: extern "C" fn()) {}
