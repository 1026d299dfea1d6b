//! A cycle of waits, and who acts on it.

use std::backtrace::Backtrace;
use std::iter;
use std::sync::Arc;
use std::time::Duration;

use super::lock::Hold;
use super::record::{Call, Reason, Record, Ticket, View};
use super::view::Doubt;
use crate::diagnostics::Tenure;
use crate::sys::pool::{Pool, Pooled, Ref};
use crate::sys::shim::{self, host};
use crate::sys::{Buffer, Layer, sleep_until};

/// How long a victim waits for the stacks of the others, and how often it looks.
const WAIT_FOR_STACKS: Duration = Duration::from_millis(250);
const LOOK_FOR_STACKS: Duration = Duration::from_millis(1);

/// What a wait, or a whole cycle, rests on. The firmest comes first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Grounds {
    Holds,
    /// A reader stands behind a writer, and could pass it.
    Queue,
    /// A thread waits for a hold of its own, which another thread is allowed to release.
    OwnHold,
    /// The lock's guards are `Send`, so the thread that took a hold may not have it.
    Guess,
}

impl Grounds {
    pub(super) fn of(reason: Reason, waiter: &Call) -> Self {
        match (waiter.tenure, reason) {
            (Tenure::Sendable, _) => Self::Guess,
            (_, Reason::Hold(_)) => Self::Holds,
            (_, Reason::Queue) => Self::Queue,
        }
    }
}

/// One thread's wait for the next.
pub(super) struct Edge {
    pub(super) waiter: Ref<Record>,
    /// The waiter's place in the graph that this comes from.
    pub(super) node: usize,
    pub(super) reason: Reason,
    pub(super) doubt: Option<Doubt>,
}

impl Edge {
    /// Whether it blames the queue, where a hold may be in the way by now. The reader's latest view,
    /// which may be newer than the graph's, must blame it too, and follow the cycle's `newest` record.
    fn is_outdated(&self, newest: Ticket) -> bool {
        let bears_it_out = |view: Ref<View>| view.round > newest && view.blames_queue();
        self.reason == Reason::Queue && !self.waiter.view().is_some_and(bears_it_out)
    }
}

pub(super) struct Cycle {
    /// The victim's is first.
    edges: Buffer<Edge>,
    pub(super) grounds: Grounds,
}

impl Cycle {
    /// The victim is a reader that can pass a queue, or else the call that can best fail. Among
    /// equals it is the last to arrive. That depends on nothing but the cycle (invariant 4).
    pub(super) fn new(backwards: impl Iterator<Item = Edge>) -> Self {
        let mut edges: Buffer<_> = backwards.collect();
        edges.reverse();
        let victim = (0..edges.len()).max_by_key(|&index| {
            let Edge { waiter, reason, .. } = &edges[index];
            let can_pass = *reason == Reason::Queue;
            (can_pass, waiter.call.exit, waiter.call.arrival)
        });
        edges.rotate_left(victim.expect("a cycle has edges"));
        let grounds = (edges
            .iter()
            .map(|it| Grounds::of(it.reason, &it.waiter.call)))
        .fold(Grounds::Holds, Grounds::max);
        Self { edges, grounds }
    }

    /// The cycle of a thread that waits for its own `hold`.
    pub(super) fn of_one(waiter: Ref<Record>, hold: Hold) -> Self {
        let mut cycle = Self::new(iter::once(Edge {
            waiter,
            node: 0,
            reason: Reason::Hold(hold),
            doubt: None,
        }));
        cycle.grounds = cycle.grounds.max(Grounds::OwnHold);
        cycle
    }

    /// Each edge, and the next, whose waiter is its blocker.
    pub(super) fn links(&self) -> impl Iterator<Item = (&Edge, &Edge)> {
        self.edges.iter().zip(self.edges.iter().cycle().skip(1))
    }

    fn members(&self) -> impl Iterator<Item = &Ref<Record>> + Clone {
        self.edges.iter().map(|edge| &edge.waiter)
    }

    fn newest_record(&self) -> Ticket {
        (self.members().map(|record| record.id)).fold(Ticket::NONE, Ticket::max)
    }

    /// Prompts those whose check would settle a doubt, or else the victim, and tells their nodes.
    pub(super) fn pursue(self, mut prompted: impl FnMut(usize)) {
        let newest = self.newest_record();
        let doubters = self.links().filter_map(|(edge, next)| match edge.doubt {
            Some(Doubt::Waiter) => Some(edge),
            Some(Doubt::Blocker) => Some(next),
            None => edge.is_outdated(newest).then_some(edge),
        });
        let mut is_sure = true;
        for doubter in doubters {
            is_sure = false;
            doubter.waiter.prompt();
            prompted(doubter.node);
        }
        if is_sure {
            let cycle = Ref::new(self);
            cycle.edges[0].waiter.sentence(&cycle);
            prompted(cycle.edges[0].node);
        }
    }

    /// Whether it is as the sweep found it, as far as its members have seen. The victim of another
    /// cycle may since have left this one, or have passed a queue and taken a hold.
    pub(super) fn still_stands(&self) -> bool {
        let newest = self.newest_record();
        if self.edges.iter().any(|edge| edge.is_outdated(newest)) {
            return false;
        }
        Ticket::draw();
        !self.members().any(|record| record.is_retired())
    }

    pub(super) fn is_reported(&self) -> bool {
        self.members().all(|record| record.is_reported())
    }

    pub(super) fn mark_reported(&self) {
        self.members().for_each(|record| record.mark_reported());
    }

    /// The members' stacks, if the user wants them. The victim asks, and waits only so long.
    pub(super) fn stacks(&self) -> impl Iterator<Item = Option<Arc<Backtrace>>> {
        let (own, others) = (host::capture_stack().map(Arc::new), self.members().skip(1));
        if own.is_some() {
            others.clone().for_each(|record| record.ask_for_stack());
            let deadline = shim::now() + WAIT_FOR_STACKS;
            for record in others.clone() {
                while record.stack().is_none() && !record.is_retired() && shim::now() < deadline {
                    sleep_until(shim::now() + LOOK_FOR_STACKS);
                }
            }
        }
        iter::once(own).chain(others.map(|record| record.stack().cloned()))
    }
}

impl Pooled for Cycle {
    const LINKS: Layer = Layer::List;

    fn pool() -> &'static Pool<Self> {
        static POOL: Pool<Cycle> = Pool::new();
        &POOL
    }
}
