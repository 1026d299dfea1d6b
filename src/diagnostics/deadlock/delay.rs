//! How long a thread waits before it checks for a deadlock.

use std::convert::identity;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use crate::diagnostics::settings::Variable;
use crate::sys::shim::{self, AtomicU64};

static VARIABLE: Variable<Duration> = Variable::new(c"AQS_DEADLOCK_DELAY", &[]).or_time(identity);

/// Zero until `set_delay` is called, and then one more than the delay in nanoseconds.
static SET: AtomicU64 = shim::setting(0);

/// Sets how long a thread waits before it checks for a deadlock. At first that is what
/// `AQS_DEADLOCK_DELAY` says, or else one second.
///
/// A thread that is waiting already keeps the time of its next check. With [`Duration::MAX`] there
/// are no checks.
pub fn set_delay(delay: Duration) {
    SET.store(
        (delay.as_nanos() + 1).try_into().unwrap_or(u64::MAX),
        Relaxed,
    );
}

/// The delay, unless there are to be no checks.
pub(super) fn delay() -> Option<Duration> {
    match SET.load(Relaxed) {
        _ if !shim::HAS_CLOCK => None,
        0 => VARIABLE.get().or(Some(Duration::from_secs(1))),
        u64::MAX => None,
        set => Some(Duration::from_nanos(set - 1)),
    }
}
