//! Keeps the panic of a refused call from leaving a guard without its hold.
//!
//! `unlocked` and `bump` lock again on behalf of a guard that still exists. If that call unwound,
//! the guard would go on to expose the data, and to release a hold that it does not have. The traits
//! do not tell those calls from others, but `#[track_caller]` does: a user's call names the user's
//! line, and these name one of `lock_api`'s. Such a call aborts.
//!
//! A raw lock of the user's that wraps ours hides that line. So a thread also remembers the last lock
//! that it was refused, and aborts if it then releases that lock without a hold.

use std::cell::Cell;
use std::panic::Location;
use std::path::Path;
use std::{mem, process, ptr, thread};

use lock_api::{GuardNoSend, MutexGuard};

thread_local! {
    /// The address of the last lock that the thread was refused, until it has held that lock again.
    static REFUSED: Cell<usize> = const { Cell::new(0) };
}

/// Runs `$call`, which locks `$lock` or panics. A closure would lose the caller's line.
macro_rules! block {
    ($lock:expr, $call:expr) => {{
        $crate::before_wait();
        let caller = $crate::blocking::Caller::of($lock);
        $call;
        caller.has_locked();
    }};
}
pub(crate) use block;

/// A blocking call. It is dropped only if the call unwinds.
pub(crate) struct Caller {
    lock: usize,
    location: &'static Location<'static>,
}

impl Caller {
    #[inline(always)]
    #[track_caller]
    pub(crate) fn of<L>(lock: &L) -> Self {
        Self {
            lock: ptr::from_ref(lock).addr(),
            location: Location::caller(),
        }
    }

    #[inline(always)]
    pub(crate) fn has_locked(self) {
        mem::forget(self);
    }
}

impl Drop for Caller {
    // Inlined, so that the fast path need not keep the location in memory.
    #[inline(always)]
    fn drop(&mut self) {
        REFUSED.set(self.lock);
        abort_if_in_lock_api(self.location);
    }
}

/// Comes before each release of `lock`.
#[inline(always)]
pub(crate) fn before_release<L>(lock: &L, has_hold: impl FnOnce() -> bool) {
    #[cold]
    #[inline(never)]
    fn after_refusal(has_hold: impl FnOnce() -> bool) {
        if !has_hold() {
            eprintln!("aborting, since this thread releases a lock that it was refused");
            process::abort();
        }
        // While the thread unwinds, the guard that has no hold may be yet to come.
        if !thread::panicking() {
            REFUSED.set(0);
        }
    }

    if REFUSED.get() == ptr::from_ref(lock).addr() {
        after_refusal(has_hold);
    }
}

#[cold]
fn abort_if_in_lock_api(caller: &'static Location<'static>) {
    // A build that hides its paths makes all folders equal, which errs on the safe side.
    let folder = |location: &'static Location<'_>| Path::new(location.file()).parent();
    if folder(caller) == folder(line_in_lock_api()) {
        eprintln!("aborting, since lock_api cannot unwind from this call");
        process::abort();
    }
}

/// Asks `lock_api` where its source is, by having `unlocked` lock a mutex that takes note.
fn line_in_lock_api() -> &'static Location<'static> {
    struct Probe(Cell<Option<&'static Location<'static>>>);

    // SAFETY: The one `Probe` is locked only while it is free, and guards nothing.
    unsafe impl lock_api::RawMutex for Probe {
        const INIT: Self = Self(Cell::new(None));

        type GuardMarker = GuardNoSend;

        #[track_caller]
        fn lock(&self) {
            self.0.set(Some(Location::caller()));
        }

        fn try_lock(&self) -> bool {
            false
        }

        unsafe fn unlock(&self) {}
    }

    let probe = lock_api::Mutex::<Probe, ()>::new(());
    MutexGuard::unlocked(&mut probe.lock(), || ());
    // SAFETY: The raw mutex is only inspected.
    let Probe(line) = unsafe { probe.raw() };
    line.get().expect("`unlocked` locks again")
}
