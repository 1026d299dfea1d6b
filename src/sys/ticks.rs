//! A clock for timing holds, which is the processor's counter where that is reliable.

use quanta::Clock;

use super::Layer;
use super::pool::{OnceRef, Pool, Pooled};

struct Calibrated(Clock);

static CLOCK: OnceRef<Calibrated> = OnceRef::new(0);

impl Pooled for Calibrated {
    const LINKS: Layer = Layer::Pool;

    fn pool() -> &'static Pool<Self> {
        static POOL: Pool<Calibrated> = Pool::new();
        &POOL
    }
}

/// Makes the clock ready. The first call takes some milliseconds, so no hold should be waiting for it.
pub(crate) fn calibrate() {
    CLOCK.get_or_init(|| Calibrated(Clock::new()));
}

/// Reads the clock, if it is ready.
#[inline]
pub(crate) fn now() -> Option<u64> {
    Some(CLOCK.get()?.0.raw())
}

/// The nanoseconds that have passed since a reading.
#[inline]
pub(crate) fn since(reading: u64) -> u64 {
    let since = |Calibrated(clock): &Calibrated| clock.delta_as_nanos(reading, clock.raw());
    CLOCK.get().map(since).unwrap_or_default()
}
