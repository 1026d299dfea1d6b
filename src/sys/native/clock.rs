//! The monotonic clock, and a stand-in for it on the one target where std has none.

/// Whether [`now`] follows real time.
pub(crate) const HAS_CLOCK: bool = !cfg!(all(target_family = "wasm", target_os = "unknown"));

#[cfg(all(target_family = "wasm", target_os = "unknown"))]
pub(crate) use slept::Instant;
#[cfg(not(all(target_family = "wasm", target_os = "unknown")))]
pub(crate) use std::time::Instant;

/// Reads the clock.
pub(crate) fn now() -> Instant {
    Instant::now()
}

/// Each thread's clock counts the sleeps that it has slept to their end. It runs slow, so a timeout
/// is never early.
#[cfg(all(target_family = "wasm", target_os = "unknown"))]
pub(super) mod slept {
    use std::cell::Cell;
    use std::ops::Add;
    use std::time::Duration;

    thread_local! {
        static SLEPT: Cell<Duration> = const { Cell::new(Duration::ZERO) };
    }

    pub(crate) fn advance(time: Duration) {
        SLEPT.set(SLEPT.get().saturating_add(time));
    }

    #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
    pub(crate) struct Instant(Duration);

    impl Instant {
        pub(super) fn now() -> Self {
            Self(SLEPT.get())
        }

        pub(crate) fn checked_add(self, time: Duration) -> Option<Self> {
            self.0.checked_add(time).map(Self)
        }

        pub(crate) fn saturating_duration_since(self, earlier: Self) -> Duration {
            self.0.saturating_sub(earlier.0)
        }
    }

    impl Add<Duration> for Instant {
        type Output = Self;

        fn add(self, time: Duration) -> Self {
            Self(self.0 + time)
        }
    }

    impl From<std::time::Instant> for Instant {
        fn from(_: std::time::Instant) -> Self {
            unreachable!("std cannot make an instant on this target")
        }
    }
}
