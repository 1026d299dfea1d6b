//! How long holds last, for the profile and for `AQS_WARN_HELD`.
//!
//! While neither asks, a hold reads no clock. Otherwise it reads the processor's counter where that is
//! reliable, which takes half as long as the system's clock.

use std::cell::Cell;
use std::convert::identity;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::long_hold::LongHold;
use super::record::{Stamp, UNTIMED};
use super::sheet::Ending;
use crate::diagnostics::output::Emit;
use crate::diagnostics::profile;
use crate::diagnostics::settings::Variable;
use crate::sys::shim::{self, PlainU64};
use crate::sys::ticks;

static WARN_HELD: Variable<Duration> = Variable::new("AQS_WARN_HELD", &[]).or_time(identity);

/// The variable in nanoseconds, once it has been read.
static LIMIT: PlainU64 = PlainU64::new(NO_LIMIT);
const NO_LIMIT: u64 = u64::MAX;

/// The lowest bits of a stamp say who asked for it, which also keeps it from being `UNTIMED`.
const FOR_PROFILE: Stamp = 1;
const FOR_WARNING: Stamp = 1 << 1;

thread_local! {
    /// A long hold, from just before its release until just after.
    static UNREPORTED: Cell<Option<(Ending, Duration)>> = const { Cell::new(None) };
}

/// A try must not read the environment. So no hold is timed until a call that could wait has come here.
pub(super) fn read_variable() {
    if let Some(limit) = WARN_HELD.get().filter(|_| shim::HAS_CLOCK) {
        ticks::calibrate();
        LIMIT.store(limit.as_nanos() as u64, Relaxed);
    }
}

/// The stamp of a hold that begins now.
#[inline(always)]
pub(super) fn stamp() -> Stamp {
    let askers = FOR_PROFILE * Stamp::from(profile::is_on())
        + FOR_WARNING * Stamp::from(LIMIT.load(Relaxed) != NO_LIMIT);
    match askers {
        0 => UNTIMED,
        _ => ticks::now().map_or(UNTIMED, |now| now & !(FOR_PROFILE | FOR_WARNING) | askers),
    }
}

/// Comes just before the release of a timed hold.
#[inline(never)]
pub(super) fn end(ending: Ending) {
    let nanos = ticks::since(ending.since);
    if ending.since & FOR_PROFILE != 0 && profile::is_on() {
        profile::add_hold(
            ending.taken.site,
            ending.lock_type,
            ending.taken.hold.mode(),
            nanos,
        );
    }
    // A condition's wait ends a thread's write and its reads together, and the write comes first.
    if nanos >= LIMIT.load(Relaxed) && UNREPORTED.get().is_none() {
        UNREPORTED.set(Some((ending, Duration::from_nanos(nanos))));
    }
}

/// Comes just after a release, so that the report does not lengthen the hold. The thread may have others,
/// among them the one that a downgrade or an upgrade has just given it.
#[inline(always)]
pub(crate) fn report_long_hold() {
    if LIMIT.load(Relaxed) != NO_LIMIT && UNREPORTED.get().is_some() {
        report();
    }
}

#[cold]
#[inline(never)]
fn report() {
    if let Some((ending, time)) = UNREPORTED.take() {
        LongHold::new(ending.taken, ending.lock_type, time).emit();
    }
}
