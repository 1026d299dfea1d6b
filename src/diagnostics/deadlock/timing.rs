//! How long a thread waits before it checks for a deadlock, and before it warns.

use std::convert::identity;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::handler;
use crate::diagnostics::settings::Variable;
use crate::diagnostics::waits::Stage;
use crate::sys::shim::{self, AtomicU64, Instant};

const DEFAULT_DELAY: Duration = Duration::from_secs(1);

/// parking_lot's detector finds a deadlock at once, so this is as short as costs little.
const DELAY_FOR_LISTENER: Duration = Duration::from_millis(5);

static DELAY: Variable<Duration> = Variable::new("AQS_DEADLOCK_DELAY", &[]).or_time(identity);
static WARN_AFTER: Variable<Duration> = Variable::new("AQS_WARN_AFTER", &[]).or_time(identity);

/// Zero until `set_delay` is called, and then one more than the delay in nanoseconds.
static SET: AtomicU64 = shim::setting(0);

/// Sets how long a thread waits before it checks for a deadlock. At first that is what
/// `AQS_DEADLOCK_DELAY` says, or else one second.
///
/// A thread that is waiting already keeps the time of its next check. With [`Duration::MAX`] there
/// are no checks, though a thread that waits for itself still panics where it may.
pub fn set_delay(delay: Duration) {
    SET.store(
        (delay.as_nanos() + 1).try_into().unwrap_or(u64::MAX),
        Relaxed,
    );
}

/// The delay, unless there are to be no checks.
pub(super) fn delay() -> Option<Duration> {
    match SET.load(Relaxed) {
        _ if !shim::HAS_CLOCK || handler::is_off() => None,
        0 if listener_shortens_default() => Some(DELAY_FOR_LISTENER),
        0 => DELAY.get().or(Some(DEFAULT_DELAY)),
        u64::MAX => None,
        set => Some(Duration::from_nanos(set - 1)),
    }
}

/// Until this time, a cycle through a wait that began at `since` is told to the listener alone, if that has
/// shortened the delay. A slow hand-over looks like a deadlock after 5 ms, and must neither be printed nor
/// end the process.
pub(super) fn reportable_from(since: Instant) -> Instant {
    match SET.load(Relaxed) {
        0 if listener_shortens_default() => since + DEFAULT_DELAY,
        _ => since,
    }
}

/// The stage that a cycle through that wait may reach.
pub(super) fn stage_due(since: Instant, now: Instant) -> Stage {
    match now < reportable_from(since) {
        true => Stage::ToldListener,
        false => Stage::Reported,
    }
}

fn listener_shortens_default() -> bool {
    handler::has_listener() && DELAY.get().is_none()
}

/// How long a wait lasts before it is printed, if it ever is.
pub(super) fn warn_after() -> Option<Duration> {
    WARN_AFTER.get().filter(|_| shim::HAS_CLOCK)
}

/// Reads the variables of this module and of the handler, if they are set.
pub(crate) fn prefetch_variables() {
    handler::VARIABLE.prefetch();
    DELAY.prefetch();
    WARN_AFTER.prefetch();
}

/// Reads those variables for good, so that no later wait does.
#[inline]
pub(crate) fn read_variables() {
    _ = (handler::VARIABLE.get(), DELAY.get(), WARN_AFTER.get());
}
