//! Which lock was taken under which.
//!
//! A lock's node has the edges that lead to it, and the ids of those that lead from it. Other nodes name it by
//! the lock's id, which dies with the lock. So a drop need not visit them: they pass over dead ids, and throw
//! them out when their maps would grow.
//!
//! Each node has a *level*, and no edge leads to a lower one. So an edge that leads to a higher one closes
//! no ring, and needs no search. `levels` deals with the others.

use super::edge::{Caller, Edge, EdgeId, Held, Pair, Wanted};
use crate::diagnostics::holds::sheet::LockId;
use crate::locks::Hold;
use crate::sys::{Buffer, Map, mix};

#[derive(Default)]
pub(super) struct Graph {
    /// The nodes, by the [place](LockId::place) of their locks. A lock takes over from the one before.
    index: Map<usize>,
    pub(super) nodes: Buffer<Node>,
    /// The highest level so far. A new node starts above this or below its negative, where it needs no search.
    pub(super) top: i64,
    /// How many walks there have been.
    pub(super) walks: u64,
}

pub(super) struct Node {
    lock: LockId,
    pub(super) level: i64,
    /// The last walk that reached it.
    pub(super) walk: u64,
    /// The call that made the node, until there is another. Most short-lived locks get no further.
    first: Option<FirstCall>,
    pub(super) edges: Map<Edge>,
    /// The edges that lead from it, each with the lock that it leads to.
    pub(super) exits: Map<(EdgeId, LockId)>,
}

struct FirstCall {
    held: Buffer<Held>,
    wanted: Wanted,
    caller: Caller,
}

impl Graph {
    /// Adds the edges of a call, and passes on each that is new or has lost a gate.
    pub(super) fn add(
        &mut self,
        held: &[Held],
        wanted: Wanted,
        caller: &dyn Fn() -> Caller,
        mut changed: impl FnMut(&mut Self, EdgeId),
    ) {
        for one in held.iter().rev().filter(|one| !one.is_excused) {
            self.top += 1;
            if one.lock.is_alive() && self.find(one.lock).is_none() {
                self.create(one.lock, -self.top, None);
            }
        }
        for one in held {
            if let Some(node) = self.find(one.lock) {
                self.unfold(node);
            }
        }
        let Some(to) = self.find(wanted.lock) else {
            let first = FirstCall {
                held: Buffer::from(held),
                wanted,
                caller: caller(),
            };
            return self.create(wanted.lock, 0, Some(first));
        };
        self.unfold(to);
        for one in held {
            if let Some(edge) = self.merge(to, one, held, wanted, caller) {
                changed(self, edge);
            }
        }
    }

    /// Frees what the node of a dropped lock has.
    pub(super) fn forget(&mut self, lock: LockId) {
        if let Some(node) = self.find(lock) {
            self.nodes[node] = Node::new(lock, 0, None);
        }
    }

    pub(super) fn edge(&self, id: EdgeId) -> Option<&Edge> {
        self.nodes[id.to].edges.get(id.key)
    }

    /// Turns the first call for `node` into edges. None leads from it yet, so it can go to the top.
    fn unfold(&mut self, node: usize) {
        if let Some(call) = self.nodes[node].first.take() {
            self.top += 1;
            self.nodes[node].level = self.top;
            for one in call.held.iter() {
                self.merge(node, one, &call.held, call.wanted, &|| call.caller.clone());
            }
        }
    }

    fn find(&self, lock: LockId) -> Option<usize> {
        let node = *self.index.get(lock.place())?;
        (self.nodes[node].lock == lock).then_some(node)
    }

    fn create(&mut self, lock: LockId, level: i64, first: Option<FirstCall>) {
        let node = Node::new(lock, level, first);
        match self.index.get(lock.place()) {
            Some(&earlier) => self.nodes[earlier] = node,
            None => {
                self.index.insert(lock.place(), self.nodes.len(), |_| true);
                self.nodes.push(node);
            }
        }
    }

    /// Adds the edge from `one` of the locks that were `held`, or takes from it the gates that were
    /// not. It returns the edge if that changes anything.
    fn merge(
        &mut self,
        to: usize,
        one: &Held,
        held: &[Held],
        wanted: Wanted,
        caller: &dyn Fn() -> Caller,
    ) -> Option<EdgeId> {
        let from = (self.find(one.lock)).filter(|&from| from != to && !one.is_excused)?;
        let id = EdgeId::new(from, one.taken.hold, to, wanted.access);
        let exclusive = held.iter().filter(|it| it.taken.hold == Hold::Exclusive);
        let gates = (exclusive.map(|other| other.lock))
            .filter(|&gate| gate != one.lock && gate != wanted.lock);
        let gates = match self.edge(id).filter(|it| it.pair.held.lock == one.lock) {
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
            caller: caller(),
        };
        (self.nodes[to].edges).insert(id.key, Edge { from, gates, pair }, Edge::is_alive);
        let (key, exit) = (mix(mix(0, id.key), to as u64), (id, wanted.lock));
        (self.nodes[from].exits).insert(key, exit, |(_, lock)| lock.is_alive());
        Some(id)
    }
}

impl Node {
    fn new(lock: LockId, level: i64, first: Option<FirstCall>) -> Self {
        Self {
            lock,
            level,
            walk: 0,
            first,
            edges: Map::new(),
            exits: Map::new(),
        }
    }
}
