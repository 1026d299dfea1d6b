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
        let mut absent = [Rank::LAST; Lane::ALL.len()];
        let heads = Lane::ALL.map(|lane| {
            lanes[lane as usize].walk().find(|(node, status)| {
                let is_absent = status.has(Status::ABSENT);
                if is_absent {
                    absent[lane as usize] = absent[lane as usize].min(node.rank());
                }
                !is_absent
            })
        });
        let present = (heads.each_ref())
            .map(|head| head.as_ref().map_or(Rank::LAST, |(node, _)| node.rank()));
        let earlier = |ranks: [Rank; Lane::ALL.len()], one: Lane, other: Lane| {
            ranks[one as usize].min(ranks[other as usize])
        };
        let oldest = Lane::ALL.map(|lane| present[lane as usize].min(absent[lane as usize]));
        let barrier = earlier(present, Lane::Upgrade, Lane::Exclusive);
        let nested = (heads[Lane::NestedUpgradable as usize].as_ref()).map(|head| head.0.clone());
        let first = (heads.into_iter().flatten()).find(|(node, _)| node.clears(barrier));

        let shared = oldest[Lane::Shared as usize];
        let exclusive = earlier(oldest, Lane::Upgrade, Lane::Exclusive);
        let upgradable = earlier(oldest, Lane::NestedUpgradable, Lane::Upgradable);
        let lane = first.as_ref().map(|(node, _)| node.claim.lane);
        let is_overdue = (first.as_ref()).is_some_and(|(_, status)| status.has(Status::OVERDUE));
        let facts = Flags::SHARED_QUEUED
            .when(earlier(oldest, Lane::Recursive, Lane::Shared) < Rank::LAST)
            | Flags::UPGRADABLE_QUEUED.when(upgradable < Rank::LAST)
            | Flags::EXCLUSIVE_QUEUED.when(exclusive < Rank::LAST)
            | Flags::EXCLUSIVE_PRESENT.when(barrier < Rank::LAST)
            | Flags::SHARED_FIRST.when(shared < exclusive)
            | Flags::EXCLUSIVE_FIRST.when(lane.map(Lane::mode) == Some(Mode::Exclusive))
            | Flags::OVERDUE.when(is_overdue)
            | Flags::SHARED_OVERDUE.when(is_overdue && lane == Some(Lane::Shared));
        Self {
            first,
            nested,
            barrier,
            present,
            absent,
            facts,
            summary,
        }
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
        let is_passed = |lane: Lane| self.absent[lane as usize] < rank.min(self.barrier);
        let is_passing = (Lane::ALL.into_iter()).any(|lane| claim.follows(lane) && is_passed(lane));
        is_front.then_some(if is_passing {
            Turn::Passing
        } else {
            Turn::Called
        })
    }
}
