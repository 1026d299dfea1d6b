//! The search for a cycle, and who acts on one.

use std::iter;

use super::record::{Exit, Reason, Record, Ticket};
use super::registry::hash;
use super::view::Doubt;
use crate::sys::Buffer;
use crate::sys::pool::Ref;

/// What a search came to.
pub(super) enum Finding {
    /// No cycle, or one that has been reported.
    Nothing,
    /// A cycle that is in doubt or is another's to end. Those who must act have been prompted.
    Suspicion,
    /// A deadlock, whose victim is the caller.
    Deadlock(Cycle),
}

/// Looks for a cycle through `own`, the calling thread's record.
pub(super) fn search(own: &Ref<Record>) -> Finding {
    // Passing a queue would not end a cycle of holds, so those come first.
    let of_holds = Cycle::through(own, |reason| reason != Reason::Queue);
    let Some(cycle) = of_holds.or_else(|| Cycle::through(own, |_| true)) else {
        return Finding::Nothing;
    };
    let victim = cycle.victim();
    if (cycle.records()).all(|record| record.call.arrival <= victim.reported) {
        Finding::Nothing
    } else if cycle.prompt_doubters() {
        Finding::Suspicion
    } else if victim != own {
        victim.prompt();
        Finding::Suspicion
    } else if cycle.still_stands() {
        Finding::Deadlock(cycle)
    } else {
        Finding::Suspicion
    }
}

/// One thread's wait for another.
#[derive(Clone)]
pub(super) struct Edge {
    pub(super) waiter: Ref<Record>,
    pub(super) blocker: Ref<Record>,
    pub(super) reason: Reason,
    doubt: Option<Doubt>,
}

/// Edges, each from the blocker of the one before. The victim's is first.
pub(super) struct Cycle(Buffer<Edge>);

impl Cycle {
    /// Searches breadth first, along the edges whose reason `counts`.
    fn through(start: &Ref<Record>, counts: impl Fn(Reason) -> bool) -> Option<Self> {
        // Each edge comes with the index of the one that led to its waiter.
        let mut tree: Buffer<(Edge, Option<usize>)> = Buffer::new();
        let (mut reached, mut waiter, mut parent) = (Set::new(), start.clone(), None);
        loop {
            if let Some(view) = waiter.view() {
                view.blockers(&waiter, |blocker, reason, doubt| {
                    let is_stuck = blocker.call.exit != Exit::Limit;
                    if is_stuck && counts(reason) && reached.insert(blocker.id) {
                        let waiter = waiter.clone();
                        let edge = Edge {
                            waiter,
                            blocker,
                            reason,
                            doubt,
                        };
                        tree.push((edge, parent));
                    }
                });
            }
            let next = parent.map_or(0, |index| index + 1);
            (waiter, parent) = (tree.get(next)?.0.blocker.clone(), Some(next));
            // Its lock may have changed hands since, to a thread that leads back here.
            if !waiter.has_looked_since(start.call.since) {
                waiter.prompt();
            }
            if waiter == *start {
                let backwards = iter::successors(parent, |&index| tree[index].1);
                return Some(Self::new(backwards.map(|index| tree[index].0.clone())));
            }
        }
    }

    /// The victim is a reader that can pass a queue, or else the call that can best fail. Among
    /// equals it is the last to arrive. That depends on nothing but the cycle (invariant 4).
    fn new(backwards: impl Iterator<Item = Edge>) -> Self {
        let mut edges: Buffer<_> = backwards.collect();
        edges.reverse();
        let victim = (0..edges.len()).max_by_key(|&index| {
            let Edge { waiter, reason, .. } = &edges[index];
            let can_pass = *reason == Reason::Queue;
            (can_pass, waiter.call.exit, waiter.call.arrival)
        });
        edges.rotate_left(victim.expect("a cycle has edges"));
        Self(edges)
    }

    pub(super) fn edges(&self) -> &[Edge] {
        &self.0
    }

    fn records(&self) -> impl Iterator<Item = &Ref<Record>> {
        self.0.iter().map(|edge| &edge.waiter)
    }

    fn victim(&self) -> &Ref<Record> {
        &self.0[0].waiter
    }

    /// Whether it ends if the victim passes the queue.
    pub(super) fn can_be_passed(&self) -> bool {
        self.0[0].reason == Reason::Queue
    }

    /// Whether no member has left since the search came by, as the victim of another cycle may.
    fn still_stands(&self) -> bool {
        Ticket::draw();
        !self.records().any(|record| record.is_retired())
    }

    /// Prompts those whose check would settle a doubt, and returns whether there were any.
    fn prompt_doubters(&self) -> bool {
        let doubters = self.0.iter().filter_map(|edge| match edge.doubt? {
            Doubt::Waiter => Some(&edge.waiter),
            Doubt::Blocker => Some(&edge.blocker),
        });
        doubters.map(|doubter| doubter.prompt()).count() > 0
    }
}

/// A hash set with linear probing, at most half full.
struct Set {
    slots: Buffer<Ticket>,
    len: usize,
}

impl Set {
    fn new() -> Self {
        Self {
            slots: Buffer::new(),
            len: 0,
        }
    }

    /// Returns whether `ticket` is new.
    fn insert(&mut self, ticket: Ticket) -> bool {
        if 2 * self.len == self.slots.len() {
            let slots = iter::repeat_n(Ticket::NONE, (4 * self.len).max(4)).collect();
            let old = std::mem::replace(&mut self.slots, slots);
            for &ticket in old.iter().filter(|&&ticket| ticket != Ticket::NONE) {
                *self.slot_for(ticket) = ticket;
            }
        }
        let is_new = std::mem::replace(self.slot_for(ticket), ticket) == Ticket::NONE;
        self.len += usize::from(is_new);
        is_new
    }

    fn slot_for(&mut self, ticket: Ticket) -> &mut Ticket {
        let mut index = (hash(ticket.0) >> (u64::BITS - self.slots.len().ilog2())) as usize;
        while ![ticket, Ticket::NONE].contains(&self.slots[index]) {
            index = (index + 1) % self.slots.len();
        }
        &mut self.slots[index]
    }
}
