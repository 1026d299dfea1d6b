//! The wait-for graph of the calls that are asleep, and the search for its cycles.
//!
//! Its nodes are the calls, and after them the locks that writers wait for. Going through such a node, a
//! hundred writers that wait for a hundred readers take 200 arcs and not 10,000.
//!
//! A node that no arc leads to is in no cycle, and is *peeled* off along with its own arcs. That takes
//! linear time, and leaves nothing at all unless there is a cycle.

use std::iter;
use std::ops::Range;

use super::cycle::{Basis, Cycle};
use crate::diagnostics::waits::{Edge, List, Reason, WaitId, Waiting};
use crate::locks::Access;
use crate::sys::{Buffer, OsThread};

pub(super) struct Graph {
    /// In the order of their threads. A thread sleeps in only one call, even if a handler has made it.
    calls: Buffer<WaitId>,
    threads: Buffer<u32>,
    nodes: Buffer<Node>,
    arcs: Buffer<Arc>,
    searches: usize,
}

#[derive(Clone, Default)]
struct Node {
    arcs: Range<usize>,
    /// How many arcs lead here from nodes that are still there.
    in_degree: usize,
    is_removed: bool,
    /// The last search that came here, and the arc by which it did.
    search: usize,
    reached_by: usize,
}

#[derive(Clone, Copy)]
struct Arc {
    from: usize,
    to: usize,
    reason: Reason,
    basis: Basis,
}

impl Graph {
    pub(super) fn of(list: &List) -> Self {
        let sleepers = list.iter().filter(|it| it.is_asleep);
        let mut sleepers: Buffer<_> = sleepers.map(|it| (it.wait.thread.word(), it.id)).collect();
        sleepers.sort_by_key(|&(thread, _)| thread);
        let mut graph = Self {
            calls: sleepers.iter().map(|&(_, id)| id).collect(),
            threads: sleepers.iter().map(|&(thread, _)| thread).collect(),
            nodes: iter::repeat_n(Node::default(), sleepers.len()).collect(),
            arcs: Buffer::new(),
            searches: 0,
        };
        let mut writers = Buffer::new();
        for (node, &(_, id)) in sleepers.iter().enumerate() {
            match list[id].wait.call.access {
                Access::Write => writers.push((list[id].wait.address, node)),
                _ => graph.add_arcs_of(node, list[id].waiting()),
            }
        }
        writers.sort_by(Ord::cmp);
        for writers in writers.chunk_by(|one, other| one.0 == other.0) {
            graph.add_writers(list, writers);
        }
        graph
    }

    fn node_of(&self, thread: OsThread) -> Option<usize> {
        self.threads.binary_search(&thread.word()).ok()
    }

    fn add_arcs_of(&mut self, from: usize, waiting: Waiting<'_>) {
        waiting.blockers(&mut |thread, reason| {
            if let Some(to) = self.node_of(thread) {
                self.add_arc(from, to, reason, Basis::of(reason, waiting.wait));
            }
        });
    }

    /// Adds a node for the lock that all the `writers` wait for.
    fn add_writers(&mut self, list: &List, writers: &[(usize, usize)]) {
        let (lock, first) = (self.nodes.len(), list[self.calls[writers[0].1]].waiting());
        self.nodes.push(Node::default());
        first.lock.blockers(Access::Write, &mut |thread, hold| {
            if let Some(to) = self.node_of(thread) {
                self.add_arc(lock, to, Reason::Hold(hold), Basis::Holds);
            }
        });
        let holders = self.nodes[lock].arcs.clone();
        let Some(reason) = self.arcs[holders.clone()].first().map(|arc| arc.reason) else {
            return;
        };
        for &(_, writer) in writers {
            let waiting = list[self.calls[writer]].waiting();
            match self.arcs[holders.clone()]
                .iter()
                .any(|arc| arc.to == writer)
            {
                // A thread finds its own hold by itself, and that cycle must not hide the others.
                true => self.add_arcs_of(writer, waiting),
                false => self.add_arc(writer, lock, reason, Basis::of(reason, waiting.wait)),
            }
        }
    }

    /// The arcs from one node must be added in a row.
    fn add_arc(&mut self, from: usize, to: usize, reason: Reason, basis: Basis) {
        let (next, arcs) = (self.arcs.len(), &mut self.nodes[from].arcs);
        *arcs = next - arcs.len()..next + 1;
        self.nodes[to].in_degree += 1;
        self.arcs.push(Arc {
            from,
            to,
            reason,
            basis,
        });
    }

    /// The call of each node that is one.
    pub(super) fn calls(&self) -> &[WaitId] {
        &self.calls
    }

    /// Removes every node that no cycle leads to.
    pub(super) fn peel(&mut self) {
        for node in 0..self.nodes.len() {
            if self.nodes[node].in_degree == 0 {
                self.remove(node);
            }
        }
    }

    pub(super) fn remove_call(&mut self, list: &List, id: WaitId) {
        let node = self.node_of(list[id].wait.thread);
        self.remove(node.expect("the call is asleep"));
    }

    /// Removes `node`, and peels off what only it led to.
    fn remove(&mut self, node: usize) {
        let mut doomed = Buffer::new();
        let mut next = Some(node);
        while let Some(node) = next {
            if !std::mem::replace(&mut self.nodes[node].is_removed, true) {
                for arc in &self.arcs[self.nodes[node].arcs.clone()] {
                    self.nodes[arc.to].in_degree -= 1;
                    if self.nodes[arc.to].in_degree == 0 {
                        doomed.push(arc.to);
                    }
                }
            }
            next = doomed.pop();
        }
    }

    /// A cycle through the call at `start`, whose basis is no weaker than `weakest`.
    pub(super) fn cycle_through(
        &mut self,
        list: &List,
        start: usize,
        weakest: Basis,
    ) -> Option<Cycle> {
        if self.nodes[start].is_removed || !self.leads_back(start, weakest) {
            return None;
        }
        let arc_to = |node: usize| self.arcs[self.nodes[node].reached_by];
        let earlier = |arc: &Arc| (arc.from != start).then(|| arc_to(arc.from));
        let backwards = iter::successors(Some(arc_to(start)), earlier).filter_map(|arc| {
            let (waiter, reason) = (*self.calls.get(arc.from)?, arc.reason);
            Some(Edge { waiter, reason })
        });
        let mut edges: Buffer<_> = backwards.collect();
        edges.reverse();
        Some(Cycle::new(list, edges))
    }

    /// Searches breadth first from `start`, along the arcs whose basis is no weaker than `weakest`.
    fn leads_back(&mut self, start: usize, weakest: Basis) -> bool {
        self.searches += 1;
        let (mut reached, mut expanded): (Buffer<_>, _) = ([start].into_iter().collect(), 0);
        while let Some(&from) = reached.get(expanded) {
            expanded += 1;
            for index in self.nodes[from].arcs.clone() {
                let Arc { to, basis, .. } = self.arcs[index];
                let node = &mut self.nodes[to];
                if basis <= weakest && !node.is_removed && node.search != self.searches {
                    (node.search, node.reached_by) = (self.searches, index);
                    if to == start {
                        return true;
                    }
                    reached.push(to);
                }
            }
        }
        false
    }
}
