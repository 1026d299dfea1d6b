//! The ids of threads, on the systems that have no file of their own here. All of these files have the
//! same items, and in each `thread_id` may run in a signal handler.

use crate::sys::ThreadName;

/// The system's name for a thread.
pub(crate) type SystemName = ThreadName<0>;

/// The usual difference between the ids of two threads that were started in a row.
pub(crate) const ID_STRIDE: u32 = 1;

/// The calling thread's id, which no other living thread of the process has. It fits 29 bits.
pub(crate) fn thread_id() -> u32 {
    #[cfg(all(not(miri), target_os = "netbsd"))]
    use libc::_lwp_self as own_id;
    #[cfg(all(not(miri), target_os = "openbsd"))]
    use libc::getthrid as own_id;
    #[cfg(all(not(miri), target_os = "freebsd"))]
    use libc::pthread_getthreadid_np as own_id;
    #[cfg(all(not(miri), any(target_os = "illumos", target_os = "solaris")))]
    use libc::thr_self as own_id;

    /// Stands in where the system gives no id.
    #[cfg(any(
        miri,
        not(any(
            target_os = "freebsd",
            target_os = "netbsd",
            target_os = "openbsd",
            target_os = "illumos",
            target_os = "solaris"
        ))
    ))]
    unsafe fn own_id() -> usize {
        use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
        static NEXT: AtomicUsize = AtomicUsize::new(1);
        NEXT.fetch_add(1, Relaxed)
    }

    // SAFETY: None of them has a precondition.
    (unsafe { own_id() }) as usize as u32
}

/// What a debugger shows for the thread with `id`.
pub(crate) fn shown_id(id: u32) -> u64 {
    id.into()
}

/// The name of the thread with `id`. This does not call the global allocator.
pub(crate) fn thread_name(_id: u32) -> SystemName {
    SystemName::NONE
}
