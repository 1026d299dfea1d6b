//! Which lock was taken under which.
//!
//! A lock's node has the edges that lead to it, so every search runs backwards. Nothing else refers
//! to the node but by the lock's id, so a lock is forgotten as soon as it is dropped. The edges that
//! lead from it are passed over, and go when their maps would grow.
//!
//! Each node has a *level*, and no edge leads to a lower one. So an edge that leads to a higher one
//! closes no ring, and needs no search. Any other lowers the nodes behind it, and if it does close a
//! ring, all the ring's nodes end on one level.

use super::edge::{Edge, Pair, Wanted};
use super::map::Map;
use crate::diagnostics::holds::own::Held;
use crate::diagnostics::holds::sheet::LockId;
use crate::locks::Hold;
use crate::sys::Buffer;
use crate::sys::shim::host::SystemName;

#[derive(Default)]
pub(super) struct Graph {
    /// The nodes, by the [place](LockId::place) of their locks. A lock takes over from the one before.
    index: Map<usize>,
    nodes: Buffer<Node>,
    /// The highest level. No node has started below its negative.
    top: i64,
    /// How many times nodes have been lowered.
    round: u64,
}

struct Node {
    lock: LockId,
    level: i64,
    /// The last round that reached it.
    round: u64,
    /// The call that made the node, until its edges are needed. Most short-lived locks get no further.
    first: Option<FirstCall>,
    edges: Map<Edge>,
}

struct FirstCall {
    held: Buffer<Held>,
    wanted: Wanted,
    thread_name: SystemName,
}

/// An edge that has just been added, or has lost a gate.
#[derive(Clone, Copy)]
pub(super) struct Change {
    pub(super) to: usize,
    pub(super) key: u64,
}

impl Graph {
    /// Adds the edges of a call, and passes on each change that could be part of a ring.
    pub(super) fn add(
        &mut self,
        held: &[Held],
        wanted: Wanted,
        thread_name: SystemName,
        mut suspect: impl FnMut(&mut Self, Change),
    ) {
        self.top += 1;
        for one in held.iter().rev() {
            if one.lock.is_alive() && self.find(one.lock).is_none() {
                self.create(one.lock, -self.top, None);
            }
        }
        let Some(to) = self.find(wanted.lock) else {
            let first = FirstCall {
                held: Buffer::from(held),
                wanted,
                thread_name,
            };
            return self.create(wanted.lock, self.top, Some(first));
        };
        self.unfold(to);
        for one in held {
            if let Some((from, change)) = self.merge(to, one, held, wanted, thread_name) {
                if self.lower(from, to) {
                    suspect(self, change);
                }
            }
        }
    }

    /// Frees what the node of a dropped lock has.
    pub(super) fn forget(&mut self, lock: LockId) {
        if let Some(node) = self.find(lock) {
            (self.nodes[node].first, self.nodes[node].edges) = (None, Map::new());
        }
    }

    pub(super) fn level(&self, node: usize) -> i64 {
        self.nodes[node].level
    }

    /// The edges that lead to `node`, which are all there once it has been [unfolded](Self::unfold).
    pub(super) fn edges(&self, node: usize) -> &Map<Edge> {
        &self.nodes[node].edges
    }

    /// Turns the first call for `node` into edges.
    pub(super) fn unfold(&mut self, node: usize) {
        if let Some(call) = self.nodes[node].first.take() {
            for one in call.held.iter() {
                self.merge(node, one, &call.held, call.wanted, call.thread_name);
            }
        }
    }

    fn find(&self, lock: LockId) -> Option<usize> {
        let node = *self.index.get(lock.place())?;
        (self.nodes[node].lock == lock).then_some(node)
    }

    fn create(&mut self, lock: LockId, level: i64, first: Option<FirstCall>) {
        let node = Node {
            lock,
            level,
            round: 0,
            first,
            edges: Map::new(),
        };
        match self.index.get(lock.place()) {
            Some(&earlier) => self.nodes[earlier] = node,
            None => {
                self.index.insert(lock.place(), self.nodes.len(), |_| true);
                self.nodes.push(node);
            }
        }
    }

    /// Adds the edge from `one` of the locks that were `held`, or takes from it the gates that were
    /// not. If that changes anything, it returns the node of that lock.
    fn merge(
        &mut self,
        to: usize,
        one: &Held,
        held: &[Held],
        wanted: Wanted,
        thread_name: SystemName,
    ) -> Option<(usize, Change)> {
        let from = self.find(one.lock).filter(|&from| from != to)?;
        let key = Edge::key(from, one.hold, wanted.access);
        let exclusive = held.iter().filter(|other| other.hold == Hold::Exclusive);
        let gates = (exclusive.map(|other| other.lock))
            .filter(|&gate| gate != one.lock && gate != wanted.lock);
        let edges = &mut self.nodes[to].edges;
        let gates = match edges.get(key).filter(|it| it.pair.held.lock == one.lock) {
            None => gates.collect(),
            Some(known) => {
                let is_held = |gate: &LockId| gates.clone().any(|other| other == *gate);
                // The gates are mostly taken in the same order as before, which one pass can tell.
                let mut in_order = gates.clone();
                let is_next = |gate: &LockId| in_order.any(|other| other == *gate);
                if known.gates.iter().all(is_next) || known.gates.iter().all(is_held) {
                    return None;
                }
                known.gates.iter().copied().filter(is_held).collect()
            }
        };
        let pair = Pair {
            held: *one,
            wanted,
            thread_name,
        };
        edges.insert(key, Edge { from, gates, pair }, Edge::is_alive);
        Some((from, Change { to, key }))
    }

    /// Keeps the levels true of an edge, and returns whether a path leads back from its end.
    fn lower(&mut self, from: usize, to: usize) -> bool {
        let level = self.level(to);
        if self.level(from) < level {
            return false;
        }
        self.round += 1;
        let (mut behind, mut next) = (Buffer::from(&[from][..]), 0);
        self.nodes[from].round = self.round;
        let mut is_ring = false;
        // If the two are level and in a ring, nothing is left to learn or to lower.
        while next < behind.len() && !(is_ring && self.level(from) == level) {
            let node = behind[next];
            self.unfold(node);
            // The map is set aside, so that the nodes can be marked.
            let edges = std::mem::take(&mut self.nodes[node].edges);
            for edge in edges.values() {
                let source = &mut self.nodes[edge.from];
                if source.level < level || source.round == self.round || !edge.is_alive() {
                    continue;
                }
                source.round = self.round;
                match edge.from == to {
                    true => is_ring = true,
                    false => behind.push(edge.from),
                }
            }
            self.nodes[node].edges = edges;
            next += 1;
        }
        for &node in behind.iter() {
            self.nodes[node].level = level - i64::from(!is_ring);
        }
        is_ring
    }
}
