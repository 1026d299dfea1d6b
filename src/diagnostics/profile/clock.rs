//! The profile's clock, which runs only while the profile is on.
//!
//! So stopping the profile freezes the waits that are in progress, and nobody has to visit them.

use std::sync::atomic::Ordering::Relaxed;

use crate::sys::Layer;
use crate::sys::pool::{OnceRef, Pool, Pooled};
use crate::sys::shim::{self, AtomicU64, Instant};

/// Nanoseconds, on this clock unless it says otherwise.
pub(super) type Nanos = u64;

/// A [`State`]. It orders nothing.
static STATE: AtomicU64 = shim::setting(State::Undecided.word());

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum State {
    /// Nobody has looked at `AQS_PROFILE` yet.
    Undecided,
    Stopped {
        at: Nanos,
    },
    /// It is so far behind [`real_time`].
    Running {
        lag: Nanos,
    },
}

impl State {
    const STOPPED: u64 = 1;
    const RUNNING: u64 = 2;
    const TIME_SHIFT: u32 = 2;

    #[inline]
    pub(super) fn get() -> Self {
        Self::from_word(STATE.load(Relaxed))
    }

    /// Replaces the state by what `change` makes of it, and returns whether that was anything.
    fn update(change: impl Fn(Self) -> Option<Self>) -> bool {
        let change = |word| change(Self::from_word(word)).map(Self::word);
        STATE.fetch_update(Relaxed, Relaxed, change).is_ok()
    }

    const fn word(self) -> u64 {
        match self {
            Self::Undecided => 0,
            Self::Stopped { at } => at << Self::TIME_SHIFT | Self::STOPPED,
            Self::Running { lag } => lag << Self::TIME_SHIFT | Self::RUNNING,
        }
    }

    #[inline]
    fn from_word(word: u64) -> Self {
        let time = word >> Self::TIME_SHIFT;
        if word & Self::STOPPED != 0 {
            Self::Stopped { at: time }
        } else if word & Self::RUNNING != 0 {
            Self::Running { lag: time }
        } else {
            Self::Undecided
        }
    }

    fn time(self) -> Nanos {
        match self {
            Self::Undecided => 0,
            Self::Stopped { at } => at,
            Self::Running { lag } => real_time().saturating_sub(lag),
        }
    }

    fn started(self) -> Option<Self> {
        if !shim::HAS_CLOCK || matches!(self, Self::Running { .. }) {
            return None;
        }
        #[cfg(feature = "track_holds")]
        crate::sys::ticks::calibrate();
        let lag = real_time().saturating_sub(self.time());
        Some(Self::Running { lag })
    }

    fn stopped(self) -> Option<Self> {
        Some(Self::Stopped { at: self.time() })
    }
}

/// When the profile was first started.
struct Origin(Instant);

impl Pooled for Origin {
    const LINKS: Layer = Layer::Pool;

    fn pool() -> &'static Pool<Self> {
        static POOL: Pool<Origin> = Pool::new();
        &POOL
    }
}

fn real_time() -> Nanos {
    static ORIGIN: OnceRef<Origin> = OnceRef::new(0);
    let origin = ORIGIN.get_or_init(|| Origin(shim::now()));
    shim::now().saturating_duration_since(origin.0).as_nanos() as Nanos
}

pub(super) fn now() -> Nanos {
    State::get().time()
}

/// The time, if the clock runs.
pub(super) fn now_if_running() -> Option<Nanos> {
    let state = State::get();
    matches!(state, State::Running { .. }).then(|| state.time())
}

/// Starts the clock unless it has been started or stopped before, and returns whether it did.
pub(super) fn start_if_undecided() -> bool {
    State::update(|state| (state == State::Undecided).then(|| state.started())?)
}

pub(super) fn stop_if_undecided() {
    State::update(|state| (state == State::Undecided).then(|| state.stopped())?);
}

pub(super) fn start() {
    State::update(State::started);
}

pub(super) fn stop() {
    State::update(State::stopped);
}
