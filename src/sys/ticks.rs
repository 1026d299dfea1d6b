//! A clock for timing holds, which is the processor's counter where that is reliable.

use std::sync::OnceLock;

use quanta::Clock;

use super::Layer;
use super::pool::{OnceRef, Pool, Pooled};
use super::shim::host::ForkEpoch;

struct Calibration {
    began_in: ForkEpoch,
    clock: OnceLock<Clock>,
}

static CALIBRATION: OnceRef<Calibration> = OnceRef::new(0);

impl Pooled for Calibration {
    const LINKS: Layer = Layer::Pool;

    fn pool() -> &'static Pool<Self> {
        static POOL: Pool<Calibration> = Pool::new();
        &POOL
    }
}

/// Makes the clock ready, which takes some milliseconds the first time. A child that is forked meanwhile
/// has no clock, since it would wait for a thread that it does not have.
pub(crate) fn calibrate() {
    let calibration = CALIBRATION.get_or_init(|| Calibration {
        began_in: ForkEpoch::current(),
        clock: OnceLock::new(),
    });
    if !calibration.began_in.has_ended() {
        calibration.clock.get_or_init(Clock::new);
    }
}

#[inline]
fn clock() -> Option<&'static Clock> {
    CALIBRATION.get()?.clock.get()
}

/// Reads the clock, if it is ready.
#[inline]
pub(crate) fn now() -> Option<u64> {
    clock().map(Clock::raw)
}

/// The nanoseconds that have passed since a reading.
#[inline]
pub(crate) fn since(reading: u64) -> u64 {
    clock().map_or(0, |clock| clock.delta_as_nanos(reading, clock.raw()))
}
