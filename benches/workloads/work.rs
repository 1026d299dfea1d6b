//! Busy work of a chosen length, which touches no shared memory and reads no clock.

use std::hint::black_box;
use std::sync::LazyLock;
use std::time::Instant;

/// The fastest of several trials, since a disturbance can only slow one down.
static NANOS_PER_STEP: LazyLock<f64> = LazyLock::new(|| {
    const STEPS: u64 = 100_000;
    let trial = |seed| {
        let start = Instant::now();
        black_box(chain(black_box(seed), black_box(STEPS)));
        start.elapsed().as_nanos() as f64 / STEPS as f64
    };
    (0..200).map(trial).fold(f64::INFINITY, f64::min)
});

/// A calibrated amount of arithmetic.
#[derive(Clone, Copy)]
pub struct Work {
    steps: u64,
}

impl Work {
    pub const NONE: Self = Self { steps: 0 };

    pub fn lasting_nanos(nanos: u32) -> Self {
        Self {
            steps: (f64::from(nanos) / *NANOS_PER_STEP).round() as u64,
        }
    }

    /// Does the work. Pass each result to the next call, or the processor overlaps the two.
    #[inline(always)]
    pub fn perform(self, seed: u64) -> u64 {
        match self.steps {
            0 => seed,
            steps => chain(seed, steps),
        }
    }
}

/// Steps that each need the one before. Never inlined, so all locks run the very same code.
#[inline(never)]
fn chain(seed: u64, steps: u64) -> u64 {
    // A side effect, so that the compiler cannot move the call out of a critical section.
    black_box(());
    (0..steps).fold(seed, |value, _| {
        value.rotate_left(23).wrapping_mul(0x9E37_79B9_7F4A_7C15)
    })
}
