//! How long a thread waits before it checks for a deadlock.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use crate::sys::shim::{self, AtomicU64};

static DELAY_NANOS: AtomicU64 = shim::setting(1_000_000_000);

/// Sets how long a thread waits before it checks for a deadlock. At first that is one second.
///
/// A thread that is waiting already keeps the time of its next check. With [`Duration::MAX`] there
/// are no checks.
pub fn set_delay(delay: Duration) {
    DELAY_NANOS.store(delay.as_nanos().try_into().unwrap_or(u64::MAX), Relaxed);
}

/// The delay, unless there are to be no checks.
pub(super) fn delay() -> Option<Duration> {
    let nanos = DELAY_NANOS.load(Relaxed);
    (shim::HAS_CLOCK && nanos != u64::MAX).then(|| Duration::from_nanos(nanos))
}
