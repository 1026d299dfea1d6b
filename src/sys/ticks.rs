//! A clock for timing holds, which on x86-64 is the processor's counter, if that runs at a steady rate.
//!
//! The crates that offer this lead to parking_lot through their dependencies for the web. Under the patches
//! that is a cycle, which Cargo refuses.

use std::time::Duration;

use super::Layer;
use super::pool::{OnceRef, Pool, Pooled};
use super::shim::{self, AtomicU32, Instant};

enum Clock {
    Counter { nanos_per_tick: f64 },
    System { origin: Instant },
}

static CLOCK: OnceRef<Clock> = OnceRef::new(0);

impl Pooled for Clock {
    const LINKS: Layer = Layer::Pool;

    fn pool() -> &'static Pool<Self> {
        static POOL: Pool<Clock> = Pool::new();
        &POOL
    }
}

/// Makes the clock ready, which takes a millisecond the first time. Threads that race here each measure it.
pub(crate) fn calibrate() {
    CLOCK.get_or_init(|| {
        if !counter::is_steady() {
            return Clock::System {
                origin: shim::now(),
            };
        }
        let (start, first) = read_both();
        // One sleep ends even if the clock stands still.
        shim::futex::wait(&AtomicU32::new(0), 0, Some(Duration::from_millis(1)));
        let (end, last) = read_both();
        let nanos_per_tick = end.saturating_duration_since(start).as_nanos() as f64
            / last.wrapping_sub(first) as f64;
        Clock::Counter { nanos_per_tick }
    });
}

/// The time and the counter at one moment. It is the quickest of a few readings, which nothing has interrupted.
fn read_both() -> (Instant, u64) {
    let read = |_| {
        let (before, time) = (counter::read(), shim::now());
        (counter::read().wrapping_sub(before), time, before)
    };
    let (_, time, ticks) = (0..8).map(read).min().expect("there are eight");
    (time, ticks)
}

/// Reads the clock, if it is ready.
#[inline]
pub(crate) fn now() -> Option<u64> {
    CLOCK.get().map(|clock| match *clock {
        Clock::Counter { .. } => counter::read(),
        Clock::System { origin } => shim::now().saturating_duration_since(origin).as_nanos() as u64,
    })
}

/// The nanoseconds that have passed since a reading.
#[inline]
pub(crate) fn since(reading: u64) -> u64 {
    let ticks = now().map_or(0, |now| now.saturating_sub(reading));
    match CLOCK.get() {
        Some(Clock::Counter { nanos_per_tick }) => (ticks as f64 * nanos_per_tick) as u64,
        _ => ticks,
    }
}

#[cfg(all(target_arch = "x86_64", not(miri)))]
mod counter {
    use std::arch::x86_64::{__cpuid, _rdtsc};

    /// Whether the processor says that its counter is *invariant*.
    #[allow(unused_unsafe, reason = "the call is unsafe in Rust 1.85")]
    pub(super) fn is_steady() -> bool {
        const HIGHEST_LEAF: u32 = 0x8000_0000;
        const POWER_LEAF: u32 = 0x8000_0007;
        // SAFETY: Every x86-64 processor has the instruction.
        unsafe { __cpuid(HIGHEST_LEAF).eax >= POWER_LEAF && __cpuid(POWER_LEAF).edx & 1 << 8 != 0 }
    }

    #[inline]
    pub(super) fn read() -> u64 {
        // SAFETY: Every x86-64 processor has the instruction.
        unsafe { _rdtsc() }
    }
}

#[cfg(not(all(target_arch = "x86_64", not(miri))))]
mod counter {
    pub(super) fn is_steady() -> bool {
        false
    }

    pub(super) fn read() -> u64 {
        unreachable!("there is no steady counter")
    }
}
