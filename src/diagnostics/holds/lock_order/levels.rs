//! Keeps the levels true of a new edge, and finds out whether that closes a ring.
//!
//! If the edge leads down, its ends are first brought to one level: either the nodes behind its start go
//! down, or those beyond its end go up. Any ring through it is then on that level. If there is none, the
//! nodes on one side move a level further, which spares later edges a search.
//!
//! Both steps walk the two sides in turn, for longer each time, until one walk ends. So an edge between a new
//! lock and one that has thousands of edges costs a few steps, whichever way it leads.

use super::edge::{Edge, EdgeId};
use super::graph::Graph;
use crate::sys::Buffer;

const FIRST_STEPS: usize = 8;

#[derive(Clone, Copy)]
enum Direction {
    Backwards,
    Forwards,
}

/// One side of an edge.
#[derive(Clone, Copy)]
struct Side {
    direction: Direction,
    start: usize,
    /// The edge's other end, where a walk stops.
    end: usize,
    /// The level to which the side's nodes would move. A walk passes only those that would have to.
    goal: i64,
}

/// What two walks have seen.
#[derive(Default)]
struct Walks {
    edges: Buffer<EdgeId>,
    /// One has come to the other end of the edge.
    is_ring: bool,
}

impl Graph {
    /// Returns edges among which are all the rings through `edge`, unless there is no ring.
    ///
    /// It gives up the search for rings once a walk has taken `patience` steps. It then returns the edges that
    /// it has seen, which have only the nearest rings.
    pub(super) fn settle(&mut self, edge: EdgeId, patience: usize) -> Option<Buffer<EdgeId>> {
        let (from, to) = (self.edge(edge)?.from, edge.to);
        if self.nodes[from].level > self.nodes[to].level {
            self.try_move_a_side(from, to, 0, usize::MAX);
        }
        if self.nodes[from].level < self.nodes[to].level {
            return None;
        }
        self.try_move_a_side(from, to, 1, patience)
    }

    /// Moves the smaller side so that `to` is `gap` levels above `from`. If a ring forbids that, or `patience`
    /// runs out, it returns the edges that it has seen instead.
    fn try_move_a_side(
        &mut self,
        from: usize,
        to: usize,
        gap: i64,
        patience: usize,
    ) -> Option<Buffer<EdgeId>> {
        let behind = Side {
            direction: Direction::Backwards,
            start: from,
            end: to,
            goal: self.nodes[to].level - gap,
        };
        let beyond = Side {
            direction: Direction::Forwards,
            start: to,
            end: from,
            goal: self.nodes[from].level + gap,
        };
        let mut steps = FIRST_STEPS;
        loop {
            let mut walks = Walks::default();
            for side in [behind, beyond] {
                match self.walk(side, steps, &mut walks) {
                    None => {}
                    Some(_) if walks.is_ring => return Some(walks.edges),
                    Some(nodes) => {
                        (nodes.iter()).for_each(|&node| self.nodes[node].level = side.goal);
                        self.top = self.top.max(side.goal);
                        return None;
                    }
                }
            }
            if steps >= patience {
                return Some(walks.edges);
            }
            steps *= 4;
        }
    }

    /// Finds the nodes of `side`, unless that takes more than so many `steps`.
    fn walk(&mut self, side: Side, mut steps: usize, walks: &mut Walks) -> Option<Buffer<usize>> {
        self.walks += 1;
        self.nodes[side.start].walk = self.walks;
        let mut nodes = Buffer::from(&[side.start][..]);
        let (mut neighbours, mut next) = (Buffer::new(), 0);
        while let Some(&node) = nodes.get(next) {
            let looked_at = self.find_neighbours(node, side.direction, steps + 1, &mut neighbours);
            for (edge, index) in neighbours.drain(..) {
                let neighbour = &mut self.nodes[index];
                match side.direction {
                    Direction::Backwards if neighbour.level <= side.goal => continue,
                    Direction::Forwards if neighbour.level >= side.goal => continue,
                    _ => walks.edges.push(edge),
                }
                if index == side.end {
                    walks.is_ring = true;
                } else if neighbour.walk != self.walks {
                    neighbour.walk = self.walks;
                    nodes.push(index);
                }
            }
            (steps, next) = (steps.checked_sub(looked_at)?, next + 1);
        }
        Some(nodes)
    }

    /// Looks at `limit` of a node's edges at most, and returns at how many. Those between locks that are
    /// alive are `found`, each with its other node.
    fn find_neighbours(
        &self,
        node: usize,
        direction: Direction,
        limit: usize,
        found: &mut Buffer<(EdgeId, usize)>,
    ) -> usize {
        let (edges, exits) = (&self.nodes[node].edges, &self.nodes[node].exits);
        let note = |neighbour| found.extend(neighbour);
        match direction {
            Direction::Backwards => {
                let source = |(key, edge): (u64, &Edge)| {
                    edge.is_alive()
                        .then_some((EdgeId { to: node, key }, edge.from))
                };
                edges.iter().take(limit).map(source).map(note).count()
            }
            Direction::Forwards => {
                let targets =
                    (exits.values()).map(|(id, lock)| lock.is_alive().then_some((*id, id.to)));
                targets.take(limit).map(note).count()
            }
        }
    }
}
