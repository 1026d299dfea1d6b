//! What the diagnostics do before a call has looked at its lock.
//!
//! The diagnostics run the user's code: handlers, the panic hook and the global allocator. That code
//! can take, keep and drop guards of any lock, borrow through them, and panic. So it must never run
//! between a check and the step that relies on the check. These are all the places where it does run:
//!
//! | When | What runs | Why no check is stale |
//! |---|---|---|
//! | In the prelude | the order handler, the order check's panic, and the allocator for a report or a setting | The call looks at the lock and at its own holds only afterwards. |
//! | Between two attempts | the deadlock handler, the panic hook if std cannot name the thread, and the allocator for a report, a stack, a setting or `check_deadlock`'s list | Each attempt makes all the checks that its grant rests on. |
//! | Just after the grant | the allocator, to free a stack that the thread gave | The state has the hold, and whatever rests on other holds is checked later. |
//! | After the call has left the queue | the panic of a victim or of an overflow | The caller's holds are as they were. |
//!
//! A condition's waiter on a reentrant lock may have further guards, which have no hold while it waits.
//! None of the user's code may run then. So every condition's waiter reads the settings in its prelude
//! and is never a victim, and one that has further guards asks std for neither its name nor its stack.
//!
//! A predicate runs between two whole waits, each with checks of its own. A user's
//! [`Rules`](crate::rules::Rules) run inside an attempt, but no `unsafe` code trusts them.

use std::sync::atomic::Ordering::Relaxed;

use super::deadlock::{self, Access, LockType};
use super::holds::{self, Holds, Take};
use super::{profile, settings};
use crate::synchronizer::Wait;
use crate::sys::shim::{self, AtomicU64};

/// Not zero once a call that could wait has read the variables. A race on it only repeats the reading.
static HAS_READ_VARIABLES: AtomicU64 = shim::setting(0);

/// The prelude of a call for `access` that has left the fast path.
///
/// # Panics
///
/// If the call closes an inversion, and the user has asked for that.
#[inline(always)]
#[track_caller]
pub(crate) fn before_call<'a>(
    holds: &'a Holds,
    access: Access,
    name: LockType,
    wait: &Wait<'_>,
) -> Take<'a> {
    read_variables_once(wait);
    holds.begin(access, name, wait)
}

/// Shows that a condition's wait has had its prelude.
#[must_use]
pub(crate) struct PreparedWait(LockType);

impl PreparedWait {
    pub(crate) fn lock_type(self) -> LockType {
        self.0
    }
}

/// The prelude of a condition's wait. It panics as [`before_call`] does.
#[track_caller]
pub(crate) fn before_condition(holds: &Holds, name: LockType) -> PreparedWait {
    read_variables_once(Wait::FOREVER);
    deadlock::read_variables();
    holds.check_order_of_wait(name);
    PreparedWait(name)
}

#[inline(always)]
fn read_variables_once(wait: &Wait<'_>) {
    if HAS_READ_VARIABLES.load(Relaxed) == 0 {
        read_set_variables(wait);
    }
}

/// Reading a variable that is set calls the global allocator. So that is done at the process's first lock,
/// before the thread can hold one that the allocator needs. A try may be in a signal handler, and leaves
/// it to a later call.
#[cold]
#[inline(never)]
fn read_set_variables(wait: &Wait<'_>) {
    if wait.check_expired().is_ok() && !settings::is_reading() {
        deadlock::prefetch_variables();
        holds::prefetch_variable();
        profile::obey_environment();
        HAS_READ_VARIABLES.store(1, Relaxed);
    }
}
