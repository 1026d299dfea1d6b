//! The acquire loop, in which every primitive blocks.
//!
//! A waiter must answer a wake-up, by leaving the queue or by parking again. The
//! *front* is the waiters whose turn it is, and an *arrival* tries without relying on a place.
//!
//! # An example
//!
//! Thread H holds a write lock. A and B want it, and B has a timeout.
//!
//! | Step | Queue | Summary |
//! |---|---|---|
//! | A tries, spins and joins. It is at the front, so it asks for a wake-up, tries again and parks. | A | |
//! | B tries, spins and joins. It is not at the front, so it parks. | A B | |
//! | H releases. It finds a waiter that has not been woken, and wakes A. | A B | `WOKEN` |
//! | H locks again before A runs. The rules allow that, since A is not overdue. | A B | `WOKEN` |
//! | A wakes and is blocked, 200 µs after it came to the front. It asks for a wake-up, tries again and parks. | A B | `OVERDUE` |
//! | H releases and wakes A. Now the rules hold H back. | A B | `WOKEN`, `OVERDUE` |
//! | A wakes, acquires and leaves. B cannot enter beside it, so A asks for a wake-up on B's behalf. | B | |
//! | B's time runs out. It leaves, and tries one last time as an arrival. | | |
//!
//! Had A lost its core after the last wake-up, H would have passed it 2 ms later. B's timer would have
//! ended, and B would have found itself at the front 40 ms after that wake-up.
//!
//! # No lost wake-ups
//!
//! A releaser changes the state and then reads the summary. A waiter at the front clears `WOKEN` in
//! the summary, makes a read-modify-write of the state, and tries once more. Of the two changes to
//! the state, the later sees what came before the earlier. So either the releaser finds that it must
//! wake the front, or the waiter finds the release.
//!
//! A waiter that is blocked by another is woken once that one has left. See invariants 2 and 3 of
//! [`queue`](crate::queue).

use std::ops::ControlFlow::{self, Break, Continue};
use std::time::Duration;

use super::attempt::{Attempt, Position};
use super::error::AcquireError;
use super::observer::{Advice, Observer};
use super::rules::Verdict;
use super::state::State;
use super::timer::Timer;
use super::wait::Wait;
use crate::queue::{Debt, Place, Queue, Request, Room};
use crate::spin::{self, Approach, Obstacle};
use crate::sys::earliest;
use crate::sys::shim::{self, Instant};

/// How long a waiter at the front lets arrivals pass. If a release wakes it in vain after that, it
/// goes next. With its wake-ups and the holds then in progress, it so waits for about a millisecond.
const PATIENCE: Duration = Duration::from_micros(200);

/// How an acquisition ends.
pub(super) type Outcome = Result<(), AcquireError>;

/// What comes of an attempt: the acquisition ends, or it goes on waiting.
type Step = ControlFlow<Outcome, Obstacle>;

/// How an acquisition waits, which its rules choose.
#[derive(Clone, Copy)]
pub(crate) struct Plan {
    pub(crate) request: Request,
    pub(crate) approach: Approach,
    /// Who could acquire beside the hold that it asks for. The others are not woken to try.
    pub(crate) room: Room,
    /// The bit of the state that tells a releaser to wake the queue, or zero if every release looks.
    pub(crate) waiter_bit: u32,
}

/// One acquisition, from its first failed attempt to its outcome.
pub(super) struct Acquire<'a> {
    pub(super) state: &'a State,
    pub(super) queue: &'a Queue,
    pub(super) plan: Plan,
    pub(super) wait: Wait<'a>,
    pub(super) observer: &'a mut dyn Observer,
    /// The rules, bound to this acquisition's mode and amount.
    pub(super) rule: &'a dyn Fn(&Attempt<'_>) -> Verdict,
}

impl Acquire<'_> {
    /// Sees the acquisition through, after `obstacle` has blocked its first attempt.
    pub(super) fn run(&mut self, obstacle: Obstacle) -> Outcome {
        let step = match self.wait.check_expired() {
            Ok(()) => self.block(obstacle),
            Err(_) => Continue(obstacle),
        };
        match step {
            Break(outcome) => outcome,
            // The time is up. If only a waiter whose wake-up has expired is in the way, try once more.
            Continue(Obstacle::Courtesy) if self.queue.ensure_woken(shim::now()).is_none() => {
                (self.attempt(Position::Arriving).break_value())
                    .unwrap_or(Err(AcquireError::TimedOut))
            }
            Continue(_) => Err(AcquireError::TimedOut),
        }
    }

    /// Spins, and then waits in the queue. If the time runs out, it tries once more as an arrival.
    fn block(&mut self, obstacle: Obstacle) -> Step {
        let obstacle = self.linger(obstacle)?;
        self.wait = self.wait.start();
        let now = shim::now();
        let mut place = self.queue.join(self.plan.request, now);
        let timer = Timer::start(&place, now, obstacle);
        match self.wait_in_queue(&mut place, timer, now) {
            Err(AcquireError::TimedOut) => drop(place),
            outcome => return Break(outcome),
        }
        self.attempt(Position::Arriving)
    }

    /// Sees the acquisition through from the `place` that a notifier has taken for it. `now` is the
    /// thread's last reading of the clock.
    pub(super) fn run_from(&mut self, place: &mut Place<'_>, mut now: Instant) -> Outcome {
        if self.plan.approach == Approach::Linger {
            let mut as_arrival = || {
                let obstacle = self.attempt(Position::Arriving)?;
                self.observer.blocked();
                self.linger(obstacle)
            };
            if let Break(outcome) = as_arrival() {
                return self.leave(place, outcome);
            }
            now = shim::now();
        }
        let timer = Timer::start(place, now, Obstacle::State);
        match place.parker().is_woken() {
            true => self.wait_in_queue(place, timer, now),
            false => self.wait_in_queue(place, timer.expired(), now),
        }
    }

    fn linger(&mut self, obstacle: Obstacle) -> Step {
        let mut wait = self.wait;
        // A yield can take a time slice, so the timeout runs, and the front's wake-up can expire.
        let may_yield = || {
            wait = wait.start();
            wait.check_expired().is_ok() && self.queue.ensure_woken(shim::now()).is_some()
        };
        let attempt = || self.attempt(Position::Arriving);
        let step = spin::linger(self.plan.approach, self.queue, obstacle, may_yield, attempt);
        self.wait = wait;
        step
    }

    /// The loop. After an error, dropping `place` passes any wake-up on to the next waiter.
    fn wait_in_queue(
        &mut self,
        place: &mut Place<'_>,
        mut timer: Timer,
        mut now: Instant,
    ) -> Outcome {
        let _cancellation = self.wait.token().map(|token| token.listen_from(place));
        let (mut spins, mut at_front_since) = (true, None);
        loop {
            let round = place.parker().begin_round();
            self.wait.check_cancelled()?;

            let step = if place.has_turn(now) {
                let is_overdue =
                    !shim::HAS_CLOCK || now >= *at_front_since.get_or_insert(now) + PATIENCE;
                self.take_turn(place, spins, is_overdue)
            } else if now >= timer.due() {
                self.check_predecessors(place, &mut timer, now)
            } else {
                Continue(Obstacle::Order)
            };
            if let Break(outcome) = step {
                return self.leave(place, outcome);
            }
            self.wait.check_expired()?;
            if now >= timer.due() {
                timer.restart(now, || None);
            }

            match self.observer.before_sleep(place, now) {
                Advice::Sleep(check) => {
                    let ends = [Some(timer.due()), check, self.wait.deadline()];
                    place.parker().park(round, earliest(&ends));
                    self.observer.after_sleep();
                    now = shim::now();
                    // If only a timer has woken the thread, there is nothing to spin for.
                    spins = place.note_wake_up(now);
                }
                Advice::Pass => {
                    if let Break(outcome) = self.attempt(Position::Barging) {
                        return self.leave(place, outcome);
                    }
                    now = shim::now();
                }
                Advice::GiveUp => return Err(AcquireError::WouldDeadlock),
            }
        }
    }

    /// Tries at the front of the queue. If that is blocked, the next release wakes the front again.
    fn take_turn(&self, place: &Place<'_>, spins: bool, is_overdue: bool) -> Step {
        let (position, time) = (Position::Front(place), spin::SPIN * spins.into());
        // Asking for a wake-up makes the next release wake the whole front again, so try first.
        self.attempt(position)?;
        if let Some(outcome) = spin::until(time, || self.attempt(position).break_value()) {
            return Break(outcome);
        }
        if is_overdue {
            place.make_overdue();
        }
        // The change to the state orders this request with a release, even if it sets no bit.
        place.ask_for_wake_up();
        self.state.set_bits(self.plan.waiter_bit);
        self.attempt(position)
    }

    /// Follows the end of the timer of a waiter that is not at the front.
    fn check_predecessors(&self, place: &Place<'_>, timer: &mut Timer, now: Instant) -> Step {
        if !timer.is_arrival() {
            timer.restart(now, || place.check_predecessors(now));
            return Continue(Obstacle::Order);
        }
        // An arrival waits only until the front's wake-up has expired, unless it has to wait for a holder too.
        if self.attempt(Position::Arriving)? == Obstacle::State {
            timer.restart(now, || None);
            return Continue(Obstacle::State);
        }
        let expiry = self.queue.ensure_woken(now);
        timer.restart(now, || expiry);
        match expiry {
            Some(_) => Continue(Obstacle::Courtesy),
            None => self.attempt(Position::Arriving),
        }
    }

    /// Leaves the queue as a holder, if `outcome` says so.
    fn leave(&self, place: &mut Place<'_>, outcome: Outcome) -> Outcome {
        outcome?;
        if place.leave(self.plan.room) == Debt::WakeUp && self.plan.waiter_bit != 0 {
            self.state.set_bits(self.plan.waiter_bit);
        }
        if self.plan.approach == Approach::Orderly {
            spin::begin_hold(self.queue);
        }
        Ok(())
    }

    fn attempt(&self, position: Position<'_>) -> Step {
        if let Err(error) = self.wait.check_cancelled() {
            return Break(Err(error));
        }
        let attempt = Attempt::new(self.state, self.queue, position);
        ((self.rule)(&attempt).outcome()).map_or_else(|| Continue(attempt.obstacle()), Break)
    }
}
