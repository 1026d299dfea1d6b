//! One thread of a scene. It shows how far it has come in a call, and takes no lock of its own.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU32, AtomicUsize};
use std::thread;
use std::time::Duration;

use aqs::{AcquireError, CancelToken, Wait};

use crate::harness::{AN_HOUR, Brake, FOREVER};

/// Where a player is in its round.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    /// It has no hold and asks for none.
    Aside,
    /// It is in a call that may take a hold, or give one up and take it again.
    Asking,
    /// It has one read hold, and asks for more.
    Upgrading,
    Holding,
    /// It is releasing its last hold.
    Leaving,
}

/// What a player and its scene share.
#[derive(Default)]
pub struct Cues {
    step: AtomicU8,
    /// The rounds that the player has yet to begin.
    pub rounds_left: AtomicU32,
    pub is_in_round: AtomicBool,
    /// Tells the player to set its brake soon.
    pub is_chosen: AtomicBool,
}

impl Cues {
    pub fn step(&self) -> Step {
        use Step::*;
        [Aside, Asking, Upgrading, Holding, Leaving][usize::from(self.step.load(SeqCst))]
    }

    pub fn is_finished(&self) -> bool {
        self.rounds_left.load(SeqCst) == 0 && !self.is_in_round.load(SeqCst)
    }
}

/// A supply of things that work once, such as tokens. The last one is never used up.
pub struct Series<T> {
    items: Vec<T>,
    current: AtomicUsize,
}

impl<T> Series<T> {
    pub fn new(item: impl Fn() -> T) -> Self {
        Self {
            items: (0..50 * super::scene::stalls()).map(|_| item()).collect(),
            current: AtomicUsize::new(0),
        }
    }

    pub fn current(&self) -> &T {
        &self.items[self.current.load(SeqCst)]
    }

    /// Uses the current item and then moves on, so that a stall leaves no item behind unused.
    pub fn use_up(&self, action: impl FnOnce(&T)) {
        let at = self.current.load(SeqCst);
        action(&self.items[at]);
        self.current
            .fetch_max((at + 1).min(self.items.len() - 1), SeqCst);
    }
}

pub struct Player {
    pub cues: &'static Cues,
    pub brake: &'static Brake,
    pub tokens: &'static Series<CancelToken>,
}

impl Player {
    /// Begins a step. The brake is set here, so that it acts in the call that follows.
    pub fn begin(&self, step: Step) {
        self.cues.step.store(step as u8, SeqCst);
        let is_in_library = step != Step::Holding;
        if is_in_library && fastrand::u8(..6) == 0 && self.cues.is_chosen.swap(false, SeqCst) {
            // Each order of magnitude from a fast path to a sleep gets its share.
            let longest = 2_000 << fastrand::u32(..8);
            self.brake
                .set(Duration::from_nanos(fastrand::u64(..longest)));
        }
    }

    /// Picks a way to wait, and the error that it may end with.
    pub fn wait(&self) -> (Wait<'static>, Option<AcquireError>) {
        let brief = Wait::timeout(Duration::from_micros(fastrand::u64(..100)));
        let cancellable = FOREVER.cancel_on(self.tokens.current());
        match fastrand::u8(..6) {
            0 | 1 => (FOREVER, None),
            2 => (AN_HOUR, None),
            3 => (cancellable, Some(AcquireError::Cancelled)),
            _ => (brief, Some(AcquireError::TimedOut)),
        }
    }

    /// Makes an acquiring call, with any kind of wait.
    pub fn ask<G>(&self, call: impl FnOnce(Wait<'static>) -> Result<G, AcquireError>) -> Option<G> {
        let (wait, excuse) = self.wait();
        self.begin(Step::Asking);
        let outcome = call(wait).inspect_err(|&error| assert_eq!(Some(error), excuse));
        outcome.ok()
    }

    /// Now and then sleeps with a hold, so that others queue even on one core.
    pub fn dawdle(&self) {
        self.begin(Step::Holding);
        if fastrand::u8(..3) == 0 {
            thread::sleep(Duration::from_micros(20));
        }
    }

    /// Keeps `guard` for a moment, and drops it.
    pub fn hold<G>(&self, guard: Option<G>) {
        if let Some(guard) = guard {
            self.dawdle();
            self.begin(Step::Leaving);
            drop(guard);
        }
    }

    /// Acquires, holds and releases.
    pub fn visit<G>(&self, call: impl FnOnce(Wait<'static>) -> Result<G, AcquireError>) {
        self.hold(self.ask(call));
    }

    /// Acquires, takes `step` by a call that hands the guard on, and releases.
    pub fn visit_and<G, H>(
        &self,
        call: impl FnOnce(Wait<'static>) -> Result<G, AcquireError>,
        step: Step,
        then: impl FnOnce(G, Wait<'static>) -> H,
    ) {
        self.hold(self.ask(call).map(|guard| {
            self.dawdle();
            let (wait, _) = self.wait();
            self.begin(step);
            then(guard, wait)
        }));
    }
}
