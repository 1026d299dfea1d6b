//! A wait as the profile sees it, in a form that a model can use by itself.

use std::panic::Location;

use crate::Policy;
use crate::diagnostics::deadlock::{Access, Goal, Kind, LockType};
use crate::diagnostics::profile::{Call, Stopwatch};
use crate::locks::MutexCore;

/// A wait with no queue around it, which ends when it is dropped.
#[allow(missing_debug_implementations, reason = "only models see it")]
pub struct BareWait(Stopwatch);

impl BareWait {
    /// Begins a wait at the caller's line.
    #[track_caller]
    pub fn begin() -> Self {
        let goal = Goal {
            lock_type: LockType::of::<()>(),
            kind: Kind::Mutex,
            access: Access::Write,
            is_after_condition: false,
        };
        let location = Location::caller();
        let mut wait = Self(Stopwatch::Ready);
        (wait.0).start(&MutexCore::new(Policy::NonFair), || Call { location, goal });
        wait
    }
}
