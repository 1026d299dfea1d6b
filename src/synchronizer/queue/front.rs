//! Whose turn it is. Nobody grants a turn: any thread works it out from the heads of the lanes.

use super::claim::{Lane, Mode};
use super::list::List;
use super::node::{Node, Rank};
use super::parker::Status;
use super::summary::{Flags, Snapshot};
use crate::platform::pool::Ref;

/// Where the thread making an attempt stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Turn {
    /// It is not in the queue.
    Arriving,
    /// It is at the front of the queue.
    Called,
    /// It is at the front only because those before it are absent.
    Passing,
    /// It is not in the queue, and is allowed to ignore it.
    Barging,
}

/// The front of a queue at about one moment: the first present waiter, and the rest of its group.
pub(crate) struct Front {
    pub(super) first: Option<(Ref<Node>, Status)>,
    /// The head of the nested upgradable lane, who is at the front whoever is first.
    pub(super) nested: Option<Ref<Node>>,
    /// Whether no other waiter is present. One that joins later sees that the first is watched.
    pub(super) is_alone: bool,
    /// The rank of the earliest present waiter that wants exclusive mode.
    barrier: Rank,
    /// For each lane, the rank of the oldest present waiter.
    present: [Rank; Lane::ALL.len()],
    /// For each lane, the rank of the oldest waiter if that is absent.
    absent: [Rank; Lane::ALL.len()],
    pub(super) facts: Flags,
    /// The summary just before.
    pub(super) summary: Snapshot,
}

impl Front {
    pub(super) fn of(lanes: &[List; Lane::ALL.len()], summary: Snapshot) -> Self {
        let mut front = Self {
            first: None,
            nested: None,
            is_alone: true,
            barrier: Rank::LAST,
            present: [Rank::LAST; Lane::ALL.len()],
            absent: [Rank::LAST; Lane::ALL.len()],
            facts: Flags::NONE,
            summary,
        };
        for list in lanes.iter().rev().filter(|list| !list.is_unused()) {
            front.add_lane(list);
        }
        front.add_order_facts();
        front
    }

    /// Takes in a lane that goes before those so far, if no barrier stops it.
    fn add_lane(&mut self, list: &List) {
        let head = list.find(|node, status| {
            let lane = node.claim.lane;
            self.facts = self.facts | Flags::queued(lane);
            if status.has(Status::ABSENT) {
                self.absent[lane as usize] = self.absent[lane as usize].min(node.rank());
            }
            !status.has(Status::ABSENT)
        });
        let Some((node, status)) = head else {
            return;
        };
        let lane = node.claim.lane;
        self.is_alone = self.first.is_none() && node.next.is_null();
        self.present[lane as usize] = node.rank();
        if lane.mode() == Mode::Exclusive {
            self.barrier = self.barrier.min(node.rank());
        } else if lane == Lane::NestedUpgradable {
            self.nested = Some(node.clone());
        }
        if self.admits(&node) {
            self.first = Some((node, status));
        }
    }

    fn add_order_facts(&mut self) {
        let oldest = |lane: Lane| self.present[lane as usize].min(self.absent[lane as usize]);
        let exclusive = oldest(Lane::Upgrade).min(oldest(Lane::Exclusive));
        let mut facts = Flags::SHARED_FIRST.when(oldest(Lane::Shared) < exclusive);
        if let Some((first, status)) = &self.first {
            let (lane, is_overdue) = (first.claim.lane, status.has(Status::OVERDUE));
            facts = facts
                | Flags::EXCLUSIVE_PRESENT.when(self.barrier < Rank::LAST)
                | Flags::EXCLUSIVE_FIRST.when(lane.mode() == Mode::Exclusive)
                | Flags::OVERDUE.when(is_overdue)
                | Flags::SHARED_OVERDUE.when(is_overdue && lane == Lane::Shared);
        }
        self.facts = self.facts | facts;
    }

    /// Whether no barrier stops `node`.
    pub(super) fn admits(&self, node: &Node) -> bool {
        node.clears(self.barrier)
    }

    pub(super) fn is_head_of_lane(&self, node: &Node) -> bool {
        self.present[node.claim.lane as usize] == node.rank()
    }

    /// How the thread of `node` may try to acquire, if it is at the front.
    pub(super) fn turn_of(&self, node: &Ref<Node>) -> Option<Turn> {
        let (first, _) = self.first.as_ref()?;
        let (claim, rank) = (node.claim, node.rank());
        let is_front = first == node
            || self.nested.as_ref() == Some(node)
            || (claim.is_grouped() && self.admits(node));
        if !is_front {
            return None;
        }
        let limit = rank.min(self.barrier);
        let is_passed = |lane: Lane| self.absent[lane as usize] < limit && claim.follows(lane);
        match Lane::ALL.into_iter().any(is_passed) {
            true => Some(Turn::Passing),
            false => Some(Turn::Called),
        }
    }
}
