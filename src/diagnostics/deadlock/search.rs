//! The search for cycles, which one waiter makes for all.
//!
//! A search is wanted whenever a checked call falls asleep, since that is how a cycle closes. The end of an
//! upgradable read can close one too, by leaving only the queue in a reader's way, but that wakes the
//! writer at the front, which then falls asleep again.
//!
//! The longer the list, the longer the pause after each search, so searches take a small and fixed share
//! of one core however many threads wait. One waiter sets its timer for the end of the pause, and wakes
//! another if it has to leave first.
//!
//! A hold that a search sees could be one that a signal handler has taken on a sleeping thread, and is
//! about to release. So the search asks each member of a new cycle to look for itself, which a thread can
//! do only outside its signal handlers. A later search finds the answers, and tells the victim.

use std::time::Duration;

use super::cycle::{Basis, Cycle};
use super::graph::Graph;
use super::timing;
use crate::diagnostics::waits::{List, Schedule, WaitId};
use crate::sys::shim::{self, Instant};

/// The pause after a search, for each listed call. A model's clock stands still, so there it is none.
const PAUSE: Duration = Duration::from_micros(shim::scaled(50, 0) as u64);

/// A list of this length has no pause, since searching it costs less than waking for a later search.
const SHORT_LIST: usize = 8;

/// The pause is at least this many times as long as the search, which matters on a very slow machine.
const PAUSE_FACTOR: u32 = shim::scaled(4, 0) as u32;

impl List {
    pub(super) fn want_search(&mut self, now: Instant) {
        self.schedule.due = Some(self.schedule.pause_ends.map_or(now, |end| end.max(now)));
    }

    /// Comes before a sleep of `caller`.
    pub(super) fn search_if_due(&mut self, caller: WaitId, now: Instant) {
        self.want_search(now);
        if self.schedule.due <= Some(now) {
            if timing::delay().is_some() {
                self.search(caller, now);
            }
            let end = shim::now();
            let pause = end.saturating_duration_since(now) * PAUSE_FACTOR;
            self.schedule = Schedule {
                pause_ends: (self.len() > SHORT_LIST)
                    .then(|| end + pause.max(PAUSE * self.len() as u32)),
                ..Schedule::default()
            };
        }
    }

    /// When `caller` has to wake for the next search, unless another waiter will.
    pub(super) fn time_to_search(&mut self, caller: WaitId) -> Option<Instant> {
        let due = self.schedule.due?;
        if (self.schedule.searcher).is_some_and(|(other, time)| other != caller && time <= due) {
            return None;
        }
        self.schedule.searcher = Some((caller, due));
        Some(due)
    }

    /// Pursues every cycle that is not settled.
    fn search(&mut self, caller: WaitId, now: Instant) {
        let mut graph = Graph::of(self);
        graph.peel();
        // The firmest basis goes first. Passing a queue would not end a cycle of holds, but that cycle's
        // victim may end both.
        for basis in [Basis::Holds, Basis::Queue, Basis::Suspicion] {
            for node in 0..graph.calls().len() {
                // A new cycle has a member that no report has named, so an old one cannot hide it.
                let entry = &self[graph.calls()[node]];
                let is_open = basis.stage_of(entry) < timing::stage_due(entry.wait.since, now);
                while let Some(cycle) = is_open
                    .then(|| graph.cycle_through(self, node, basis))
                    .flatten()
                {
                    if cycle.is_settled(self, now) {
                        break;
                    }
                    // A thread that is woken asks for a search, so other cycles through it can wait.
                    self.pursue(cycle, |list, woken| {
                        graph.remove_call(list, woken);
                        if woken != caller {
                            list[woken].waiter.interrupt();
                        }
                    });
                }
            }
        }
    }

    /// Asks the members that have yet to answer, or else tells the victim.
    fn pursue(&mut self, cycle: Cycle, mut wake: impl FnMut(&Self, WaitId)) {
        let mut is_confirmed = true;
        for (edge, blocker) in cycle.links() {
            if !self[blocker].answers.contains(&(edge.waiter, edge.reason)) {
                is_confirmed = false;
                self[blocker].question = Some(edge.waiter);
                wake(self, blocker);
            }
        }
        if is_confirmed {
            let victim = cycle.victim().waiter;
            self[victim].cycle = Some(cycle.into_edges());
            wake(self, victim);
        }
    }
}
