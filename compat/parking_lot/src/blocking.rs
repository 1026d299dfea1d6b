//! Keeps the panic of a refused call away from the parts of `lock_api` 0.4 that cannot bear it.
//!
//! `unlocked` and `bump` lock again on behalf of a guard that still exists. If that call unwound,
//! the guard would go on to expose the data, and to release a hold that it does not have. The traits
//! do not tell those calls from others, but `#[track_caller]` does: a user's call names the user's
//! line, and these name one of `lock_api`'s.

use std::cell::Cell;
use std::panic::Location;
use std::path::Path;
use std::{mem, process};

use lock_api::{GuardNoSend, MutexGuard};

/// Runs `$call`, which locks or panics. If it panics where no guard may outlive that, this aborts.
/// With `deadlock_detection`, `$attempt` comes first. A closure would lose the caller's line.
macro_rules! block {
    ($call:expr, $attempt:expr) => {{
        #[cfg(feature = "deadlock_detection")]
        if $crate::deadlock::lock_or_hang!($attempt) {
            return;
        }
        let caller = $crate::blocking::Caller::here();
        $call;
        caller.has_locked();
    }};
}
pub(crate) use block;

/// Where a blocking call came from. It is dropped only if the call unwinds.
pub(crate) struct Caller(&'static Location<'static>);

impl Caller {
    #[inline(always)]
    #[track_caller]
    pub(crate) fn here() -> Self {
        Self(Location::caller())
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
        abort_if_in_lock_api(self.0);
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
