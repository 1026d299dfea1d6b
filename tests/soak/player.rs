//! One thread's random choices in one round.

use std::hint::spin_loop;
use std::ops::AddAssign;
use std::sync::atomic::AtomicUsize;
use std::thread;
use std::time::{Duration, Instant};

use aqs::{AcquireError, CancelToken, Wait};
use fastrand::Rng;

/// The kind of traffic in a phase.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mix {
    /// Only waits with no limit, so that no expiry makes up for a lost wake-up.
    Untimed,
    /// Those, and waits that give up, and calls to `status`.
    Impatient,
    /// Streaks of reads, long enough to shard a lock, between the writes.
    ReadMostly,
    /// Threads pass a baton through a condition, some of them impatiently.
    Relay,
}

impl Mix {
    pub const ALL: [Self; 4] = [
        Self::Untimed,
        Self::Impatient,
        Self::ReadMostly,
        Self::Relay,
    ];
}

/// What the threads of one round share.
pub struct Round {
    mix: Mix,
    /// Whether any wait has a limit.
    is_impatient: bool,
    tokens: [CancelToken; 3],
    /// How many moves each thread makes.
    pub moves: usize,
    pub arrivals: AtomicUsize,
}

impl Round {
    pub fn new(mix: Mix, threads: usize) -> Self {
        let most_moves = match mix {
            Mix::ReadMostly => (1_000 / threads).max(4),
            _ => (64 / threads).max(2),
        };
        Self {
            mix,
            is_impatient: mix == Mix::Impatient || (mix != Mix::Untimed && fastrand::bool()),
            tokens: Default::default(),
            moves: fastrand::usize(1..=most_moves),
            arrivals: AtomicUsize::new(0),
        }
    }
}

/// How a call waits.
#[derive(Clone, Copy)]
pub enum Limit<'a> {
    /// The plain blocking method.
    Never,
    /// The `try_` method.
    Try,
    Timeout(Duration),
    Deadline(Instant),
    Token(&'a CancelToken),
}

impl<'a> Limit<'a> {
    pub fn wait(self) -> Wait<'a> {
        match self {
            Self::Never => Wait::forever(),
            Self::Try => Wait::timeout(Duration::ZERO),
            Self::Timeout(timeout) => Wait::timeout(timeout),
            Self::Deadline(deadline) => Wait::until(deadline),
            Self::Token(token) => Wait::forever().cancel_on(token),
        }
    }

    /// Runs a call with this limit, and checks that it fails only once the limit is reached.
    pub fn apply<T>(self, call: impl FnOnce(Wait<'a>) -> Result<T, AcquireError>) -> Option<T> {
        let deadline = match self {
            Self::Timeout(timeout) => Some(Instant::now() + timeout),
            Self::Deadline(deadline) => Some(deadline),
            _ => None,
        };
        let check = |error: &AcquireError| match (error, self) {
            (AcquireError::TimedOut, Self::Try) => {}
            (AcquireError::TimedOut, _) if deadline.is_some_and(|at| Instant::now() >= at) => {}
            (AcquireError::Cancelled, Self::Token(token)) if token.is_cancelled() => {}
            _ => panic!("a wait failed without cause: {error}"),
        };
        call(self.wait()).inspect_err(check).ok()
    }
}

pub struct Player<'a> {
    round: &'a Round,
    pub rng: Rng,
    pub tally: Tally,
}

impl<'a> Player<'a> {
    pub fn new(round: &'a Round) -> Self {
        Self {
            round,
            rng: Rng::new(),
            tally: Tally::default(),
        }
    }

    pub fn mix(&self) -> Mix {
        self.round.mix
    }

    pub fn one_in(&mut self, chances: u32) -> bool {
        self.rng.u32(..chances) == 0
    }

    pub fn limit(&mut self) -> Limit<'a> {
        if !self.round.is_impatient {
            return Limit::Never;
        }
        match self.rng.u32(..8) {
            0 => Limit::Try,
            1 | 2 => Limit::Timeout(self.moment()),
            3 => Limit::Deadline(Instant::now() + self.moment()),
            4 | 5 => Limit::Token(self.token()),
            _ => Limit::Never,
        }
    }

    /// Counts a call that gave up.
    pub fn note<T>(&mut self, outcome: Option<T>) -> Option<T> {
        self.tally.given_up += u64::from(outcome.is_none());
        outcome
    }

    /// Lets time pass: mostly none, and sometimes enough for a waiter to go to sleep.
    pub fn linger(&mut self) {
        let chances = if self.mix() == Mix::ReadMostly {
            256
        } else {
            32
        };
        match self.rng.u32(..chances) {
            0 => thread::yield_now(),
            1..10 => (0..self.up_to_power_of_two(11)).for_each(|_| spin_loop()),
            _ => {}
        }
    }

    pub fn between_moves(&mut self) {
        if self.round.is_impatient && self.one_in(16) {
            self.token().cancel();
        }
        if self.rng.bool() {
            self.linger();
        }
    }

    fn token(&mut self) -> &'a CancelToken {
        self.rng.choice(&self.round.tokens).unwrap()
    }

    fn moment(&mut self) -> Duration {
        Duration::from_nanos(self.up_to_power_of_two(20))
    }

    /// A number whose order of magnitude is uniform.
    fn up_to_power_of_two(&mut self, most_bits: u32) -> u64 {
        let bits = self.rng.u32(..=most_bits);
        self.rng.u64(..1 << bits)
    }
}

/// What happened.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    pub rounds: u64,
    pub reads: u64,
    pub writes: u64,
    pub upgrades: u64,
    pub condition_waits: u64,
    pub given_up: u64,
}

impl AddAssign for Tally {
    fn add_assign(&mut self, other: Self) {
        self.rounds += other.rounds;
        self.reads += other.reads;
        self.writes += other.writes;
        self.upgrades += other.upgrades;
        self.condition_waits += other.condition_waits;
        self.given_up += other.given_up;
    }
}
