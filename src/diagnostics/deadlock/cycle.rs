//! A cycle of waits, and who acts on it.

use super::list::{CallId, Entry, List};
use super::lock::Hold;
use super::report::Deadlock;
use super::subject::{Call, Exit, Reason, Stage};
use crate::diagnostics::Tenure;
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
    pub(super) fn of(reason: Reason, waiter: &Call) -> Self {
        match (waiter.goal.lock_type.tenure(), reason) {
            (Tenure::Transferable, _) => Self::Suspicion,
            (_, Reason::Hold(_)) => Self::Holds,
            (_, Reason::Queue) => Self::Queue,
        }
    }
}

/// One call's wait for the thread of the next.
#[derive(Clone, Copy)]
pub(super) struct Edge {
    pub(super) waiter: CallId,
    pub(super) reason: Reason,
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
    pub(super) fn new(list: &List, mut edges: Buffer<Edge>) -> Self {
        let call = |edge: &Edge| &list[edge.waiter].call;
        let is_on_one_lock = (edges.iter()).all(|it| call(it).address == call(&edges[0]).address);
        let victim = (0..edges.len()).max_by_key(|&index| {
            let (edge, call) = (edges[index], call(&edges[index]));
            let (exit, since) = match is_on_one_lock {
                true => (call.exit.min(Exit::Panic), Some(call.since)),
                false => (call.exit, None),
            };
            (edge.reason == Reason::Queue, exit, since, edge.waiter)
        });
        edges.rotate_left(victim.expect("a cycle has edges"));
        let basis =
            (edges.iter().map(|it| Basis::of(it.reason, call(it)))).fold(Basis::Holds, Basis::max);
        Self {
            edges,
            basis,
            is_on_one_lock,
        }
    }

    /// The cycle of a thread that waits for its own `hold`.
    pub(super) fn of_one(list: &List, waiter: CallId, hold: Hold) -> Self {
        let reason = Reason::Hold(hold);
        Self::new(list, Buffer::from(&[Edge { waiter, reason }][..]))
    }

    pub(super) fn victim(&self) -> Edge {
        self.edges[0]
    }

    pub(super) fn is_of_one(&self) -> bool {
        self.edges.len() == 1
    }

    /// Each edge, and the call of the thread that it waits for.
    pub(super) fn links(&self) -> impl Iterator<Item = (Edge, CallId)> {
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
                waiter.waiting().reason_to_wait_for(blocker.call.thread) == Some(edge.reason)
            })
        })
    }

    /// How much has been told of it.
    fn stage(&self, list: &List) -> Stage {
        (self.members(list).map(|it| it.stage)).fold(Stage::Reported, Stage::min)
    }

    /// How much is to be told by `now`. Its youngest member decides, unless it is certain and on one lock.
    fn stage_due(&self, list: &List, now: Instant) -> Stage {
        if self.basis == Basis::Holds && self.is_on_one_lock {
            return Stage::Reported;
        }
        (self.members(list).map(|it| it.call.stage_due(now))).fold(Stage::Reported, Stage::min)
    }

    pub(super) fn is_settled(&self, list: &List, now: Instant) -> bool {
        self.stage(list) >= self.stage_due(list, now)
    }

    pub(super) fn into_finding(self, list: &List, now: Instant) -> Finding {
        Finding {
            deadlock: Deadlock::of(&self, list, now),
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
            }
        }
    }
}
