//! What the diagnostics do when a lock calls them.
//!
//! The diagnostics run the user's code: handlers, the sink, the panic hook and the global allocator. That code
//! can take, keep and drop guards of any lock, borrow through them, and panic. So it must never run
//! between a check and the step that relies on the check. These are all the places where it does run:
//!
//! | When | What runs | Why no check is stale |
//! |---|---|---|
//! | In the `before_` hooks | the order handler, the sink, the order check's panic, and the allocator for a report or a setting | The call looks at the lock and at its own holds only afterwards. |
//! | Between two attempts | the deadlock handler, the sink, the panic hook if std cannot name the thread, and the allocator for a report, a stack, a setting or `check_deadlock`'s list | Each attempt makes all the checks that its grant rests on. |
//! | Just after the grant | the allocator, to free a stack that the thread gave | The state has the hold, and whatever rests on other holds is checked later. |
//! | After a release, a downgrade or an upgrade | the sink, for a long hold | The state has changed, and the call checks nothing more. |
//! | After the call has left the queue | the panic of a victim or of an overflow | The caller's holds are as they were. |
//!
//! A condition's waiter on a reentrant lock may have further guards, which have no hold while it waits.
//! None of the user's code may run then. So every condition's waiter reads the settings beforehand
//! and is never a victim, and one that has further guards asks std for neither its name nor its stack.
//!
//! A predicate runs between two whole waits, each with checks of its own. A user's
//! [`Rules`](crate::rules::Rules) run inside an attempt, but no `unsafe` code trusts them.

use std::sync::atomic::Ordering::Relaxed;

use super::holds::{self, Holds};
use super::observer::WaitObserver;
use super::{deadlock, profile, settings};
use crate::locks::{Access, Acquisition, Hold, Hooks, LockType, Probe, Unlock};
use crate::synchronizer::Wait;
use crate::sys::shim::{self, AtomicU64};

/// Not zero once a call that could wait has read the variables. A race on it only repeats the reading.
static HAS_READ_VARIABLES: AtomicU64 = shim::setting(0);

impl Hooks for Probe {
    type Records = Holds;
    type Observer<'a> = WaitObserver<'a>;

    #[allow(clippy::declare_interior_mutable_const, reason = "each lock copies it")]
    const NEW: Self = Self(Holds::new());
    const TRACKS_HOLDS: bool = cfg!(feature = "track_holds");

    #[inline(always)]
    fn before_call(&self, access: Access, ty: LockType, wait: &Wait<'_>) {
        read_variables_once(wait);
        self.0.check_order_of_call(access, ty, wait);
    }

    fn before_condition(&self, ty: LockType) {
        read_variables_once(Wait::FOREVER);
        deadlock::read_variables();
        self.0.check_order_of_wait(ty);
    }

    #[inline]
    fn observer<'a>(acquisition: &'a Acquisition<'a>) -> WaitObserver<'a> {
        WaitObserver::new(acquisition)
    }

    #[inline(always)]
    fn acquired(&self, access: Access, ty: LockType) {
        self.0.record(access, ty);
    }

    #[inline(always)]
    fn changed(&self, from: Hold, to: Hold) {
        self.0.change(from, to);
    }

    #[inline(always)]
    fn releasing(&self, unlock: Unlock) {
        self.0.erase(unlock);
    }

    #[inline(always)]
    fn released() {
        holds::report_long_hold();
    }
}

impl Probe {
    /// The probe of a lock that the caller's line makes. A trait cannot have a `const fn`.
    #[inline(always)]
    #[track_caller]
    pub(crate) const fn made_here() -> Self {
        Self(Holds::made_here())
    }
}

#[inline(always)]
fn read_variables_once(wait: &Wait<'_>) {
    if HAS_READ_VARIABLES.load(Relaxed) == 0 {
        prefetch_settings(wait);
    }
}

/// Reading a variable that is set calls the global allocator. So that is done at the first slow path,
/// which is mostly the process's first lock, before the thread can hold one that the allocator needs. A try
/// may be in a signal handler, and leaves it to a later call.
#[cold]
#[inline(never)]
fn prefetch_settings(wait: &Wait<'_>) {
    if wait.check_expired().is_ok() && !settings::is_reading() {
        deadlock::prefetch_variables();
        holds::read_variables();
        profile::obey_environment();
        HAS_READ_VARIABLES.store(1, Relaxed);
    }
}
