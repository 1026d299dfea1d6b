//! The waiters in serving order. Every operation that changes the line takes constant time.

use std::iter;

use super::node::{Mode, NodeRef, Standing};
use super::word::Flags;
use crate::platform::shim;

/// The most shared waiters called at once. Each that leaves as first calls the next ones, so no
/// release pays for the length of the queue.
const GROUP: usize = shim::scaled(8, 2);

#[derive(Clone, Copy, Default)]
pub(super) struct Line {
    /// The oldest node in each lane's ring.
    lanes: [Option<NodeRef>; 3],
    /// How many nodes want each mode.
    counts: [u32; 2],
}

impl Line {
    pub(super) fn len(&self) -> usize {
        self.counts.iter().sum::<u32>() as usize
    }

    pub(super) fn first(&self) -> Option<NodeRef> {
        self.lanes.into_iter().flatten().next()
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = NodeRef> + use<> {
        self.lanes.into_iter().flatten().flat_map(|oldest| {
            iter::successors(Some(oldest), move |node| {
                node.behind.get().filter(|&behind| behind != oldest)
            })
        })
    }

    /// The waiters that may try to acquire: the first, and those that can enter along with it.
    pub(super) fn front(&self) -> impl Iterator<Item = NodeRef> + use<> {
        let first = self.first();
        let is_group = first.is_some_and(|first| first.is_groupable());
        self.iter()
            .take(if is_group { GROUP } else { 1 })
            .take_while(move |node| !is_group || node.is_groupable())
    }

    pub(super) fn facts(&self) -> Flags {
        let Some(first) = self.first() else {
            return Flags::NONE;
        };
        let queued = |mode: Mode| Flags::queued(mode).when(self.counts[mode as usize] > 0);
        queued(Mode::Shared)
            | queued(Mode::Exclusive)
            | Flags::EXCLUSIVE_FIRST.when(first.mode() == Mode::Exclusive)
            | Flags::OVERDUE.when(matches!(first.standing.get(), Standing::Overdue))
    }

    pub(super) fn insert(&mut self, node: NodeRef) {
        let oldest = *self.lanes[node.lane() as usize].get_or_insert(node);
        let newest = oldest.ahead.get().unwrap_or(node);
        Self::adjoin(newest, node);
        Self::adjoin(node, oldest);
        self.counts[node.mode() as usize] += 1;
    }

    /// Takes `node` out, and returns whether it was in the line.
    pub(super) fn remove(&mut self, node: NodeRef) -> bool {
        let (Some(ahead), Some(behind)) = (node.ahead.get(), node.behind.get()) else {
            return false;
        };
        Self::adjoin(ahead, behind);
        let oldest = &mut self.lanes[node.lane() as usize];
        if *oldest == Some(node) {
            *oldest = (behind != node).then_some(behind);
        }
        node.ahead.set(None);
        node.behind.set(None);
        self.counts[node.mode() as usize] -= 1;
        true
    }

    fn adjoin(ahead: NodeRef, behind: NodeRef) {
        ahead.behind.set(Some(behind));
        behind.ahead.set(Some(ahead));
    }
}
