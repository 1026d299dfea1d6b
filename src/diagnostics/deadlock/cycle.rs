//! A cycle of waits, and who acts on it.

use super::blocked::Blocked;
use super::report::Deadlock;
use super::timing;
use crate::diagnostics::waits::{Edge, Entry, Exit, List, Reason, Stage, Statement, WaitId};
use crate::locks::{Hold, Tenure};
use crate::sys::Buffer;
use crate::sys::shim::Instant;

/// What a wait, or a whole cycle, rests on. The firmest comes first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Basis {
    Holds,
    /// A reader stands behind a writer, and could pass it.
    Queue,
    /// Any thread may release the lock's holds, so the one that took a hold may not have it.
    Suspicion,
}

impl Basis {
    pub(super) fn of(reason: Reason, waiter: &Statement) -> Self {
        match (waiter.call.lock_type.tenure(), reason) {
            (Tenure::Transferable, _) => Self::Suspicion,
            (_, Reason::Hold(_)) => Self::Holds,
            (_, Reason::Queue) => Self::Queue,
        }
    }

    /// How much has been told of the cycles on such a basis that `entry` is in.
    pub(super) fn stage_of(self, entry: &Entry) -> Stage {
        match self {
            Self::Suspicion => entry.stage,
            Self::Holds | Self::Queue => entry.firm_stage,
        }
    }
}

pub(super) struct Cycle {
    /// The victim's is first.
    edges: Buffer<Edge>,
    pub(super) basis: Basis,
    /// Whether all wait for the same lock, as in a self-deadlock or between two upgrades.
    is_on_one_lock: bool,
}

/// What a victim takes away from the list.
pub(super) struct Finding {
    pub(super) cycle: Cycle,
    pub(super) deadlock: Deadlock,
    /// How much has been told of it, and how much is to be.
    pub(super) told: Stage,
    pub(super) due: Stage,
}

impl Cycle {
    /// The victim is a reader that can pass a queue, or else the call that can best fail. Among
    /// equals it is the last to go on the list. So every search names the same one.
    ///
    /// Of two upgrades, the second fails if it can, as it does when it is refused. The second is the
    /// first to go on the list, so their times are compared instead.
    pub(super) fn new(list: &List, edges: Buffer<Edge>) -> Self {
        let mut cycle = Self::as_given(list, edges);
        let victim = (0..cycle.edges.len()).max_by_key(|&index| {
            let edge = cycle.edges[index];
            let wait = &list[edge.waiter].wait;
            let (exit, since) = match cycle.is_on_one_lock {
                true => (wait.exit.min(Exit::Panic), Some(wait.since)),
                false => (wait.exit, None),
            };
            (edge.reason == Reason::Queue, exit, since, edge.waiter)
        });
        cycle.edges.rotate_left(victim.expect("a cycle has edges"));
        cycle
    }

    /// The cycle whose victim has the first edge.
    fn as_given(list: &List, edges: Buffer<Edge>) -> Self {
        let wait = |edge: &Edge| &list[edge.waiter].wait;
        let bases = edges.iter().map(|it| Basis::of(it.reason, wait(it)));
        Self {
            basis: bases.fold(Basis::Holds, Basis::max),
            is_on_one_lock: (edges.iter()).all(|it| wait(it).address == wait(&edges[0]).address),
            edges,
        }
    }

    /// The cycle of a thread that waits for its own `hold`.
    pub(super) fn of_one(list: &List, waiter: WaitId, hold: Hold) -> Self {
        let reason = Reason::Hold(hold);
        Self::new(list, Buffer::from(&[Edge { waiter, reason }][..]))
    }

    /// The cycle that a search has left in its victim's entry, unless a member has left the list since.
    pub(super) fn from_edges(list: &List, edges: Buffer<Edge>) -> Option<Self> {
        let is_whole = edges.iter().all(|edge| list.get(edge.waiter).is_some());
        is_whole.then(|| Self::as_given(list, edges))
    }

    pub(super) fn into_edges(self) -> Buffer<Edge> {
        self.edges
    }

    pub(super) fn victim(&self) -> Edge {
        self.edges[0]
    }

    pub(super) fn is_of_one(&self) -> bool {
        self.edges.len() == 1
    }

    /// Each edge, and the call of the thread that it waits for.
    pub(super) fn links(&self) -> impl Iterator<Item = (Edge, WaitId)> {
        let blockers = self.edges.iter().cycle().skip(1).map(|next| next.waiter);
        self.edges.iter().copied().zip(blockers)
    }

    fn members<'a>(&self, list: &'a List) -> impl Iterator<Item = &'a Entry> {
        self.edges.iter().map(|edge| &list[edge.waiter])
    }

    /// Whether it is as the search found it. The victim of another cycle may since have left this one, or
    /// have passed a queue and taken a hold. If a member is only awake for a moment, a search will follow.
    pub(super) fn still_stands(&self, list: &List) -> bool {
        let sleeper = |id| list.get(id).filter(|entry| entry.is_asleep);
        self.links().all(|(edge, blocker)| {
            (sleeper(edge.waiter).zip(sleeper(blocker))).is_some_and(|(waiter, blocker)| {
                waiter.waiting().reason_to_wait_for(blocker.wait.thread) == Some(edge.reason)
            })
        })
    }

    /// How much has been told of it.
    fn stage(&self, list: &List) -> Stage {
        (self.members(list).map(|it| self.basis.stage_of(it))).fold(Stage::Reported, Stage::min)
    }

    /// How much is to be told by `now`. Its youngest member decides, unless it is certain and on one lock.
    fn stage_due(&self, list: &List, now: Instant) -> Stage {
        if self.basis == Basis::Holds && self.is_on_one_lock {
            return Stage::Reported;
        }
        (self
            .members(list)
            .map(|it| timing::stage_due(it.wait.since, now)))
        .fold(Stage::Reported, Stage::min)
    }

    pub(super) fn is_settled(&self, list: &List, now: Instant) -> bool {
        self.stage(list) >= self.stage_due(list, now)
    }

    pub(super) fn into_finding(self, list: &List, now: Instant) -> Finding {
        let lines = (self.links()).map(|(edge, blocker)| {
            Blocked::in_cycle(&list[edge.waiter], &list[blocker], edge.reason, now)
        });
        Finding {
            deadlock: Deadlock::new(lines.collect(), self.basis == Basis::Suspicion),
            told: self.stage(list),
            due: self.stage_due(list, now),
            cycle: self,
        }
    }

    /// Notes in the members that are left how much has been told.
    pub(super) fn advance_to(&self, list: &mut List, stage: Stage) {
        for edge in self.edges.iter() {
            if let Some(member) = list.get_mut(edge.waiter) {
                member.stage = member.stage.max(stage);
                if self.basis != Basis::Suspicion {
                    member.firm_stage = member.firm_stage.max(stage);
                }
            }
        }
    }
}
