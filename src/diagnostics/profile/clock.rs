//! The profile's clock, which runs only while the profile is on.
//!
//! So stopping the profile freezes the waits that are in progress, and nobody has to visit them. A
//! reset visits nobody either: it notes its time, and figures from before that time read as zero.

use std::sync::atomic::Ordering::Relaxed;

use crate::sys::OnceLink;
use crate::sys::shim::{self, AtomicU64, Instant};

/// Nanoseconds, on this clock unless it says otherwise.
pub(super) type Nanos = u64;

/// A [`State`]. It orders nothing.
static STATE: AtomicU64 = shim::setting(State::Undecided.word());
static LAST_RESET: AtomicU64 = AtomicU64::new(0);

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
        let lag = real_time().saturating_sub(self.time());
        Some(Self::Running { lag })
    }

    fn stopped(self) -> Option<Self> {
        Some(Self::Stopped { at: self.time() })
    }
}

/// The time since the profile was first started.
fn real_time() -> Nanos {
    static ORIGIN: OnceLink<Instant> = OnceLink::new();
    let now = shim::now();
    let (Ok(origin) | Err(origin)) = ORIGIN.get().map_or_else(|| ORIGIN.set(now), Ok);
    now.saturating_duration_since(*origin).as_nanos() as Nanos
}

/// A reading of the clock.
#[derive(Clone, Copy)]
pub(super) struct Moment {
    /// It is never before `last_reset`.
    pub(super) time: Nanos,
    pub(super) last_reset: Nanos,
    pub(super) is_running: bool,
}

impl Moment {
    pub(super) fn now() -> Self {
        let (state, last_reset) = (State::get(), LAST_RESET.load(Relaxed));
        Self {
            time: state.time().max(last_reset),
            last_reset,
            is_running: matches!(state, State::Running { .. }),
        }
    }

    /// The time since `earlier`, or since the last reset if that came later.
    pub(super) fn since(self, earlier: Nanos) -> Nanos {
        self.time.saturating_sub(earlier.max(self.last_reset))
    }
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

/// Notes a reset. It is later than every reading so far, even if the clock stands still.
pub(super) fn reset() {
    let time = State::get().time();
    _ = LAST_RESET.fetch_update(Relaxed, Relaxed, |last| Some(last.max(time) + 1));
}
