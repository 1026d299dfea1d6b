//! Which rings are inversions.
//!
//! A ring of edges can deadlock if at each of its locks the call that comes in would wait for the
//! hold that goes out, if no lock is a gate of all the edges, and if it passes no lock twice.
//!
//! The last of these makes the question hard, so it is asked in two searches. The first lets a path
//! cross itself, takes linear time and mostly finds nothing. Only otherwise does the second try the
//! paths one by one, shortest first.

use std::iter;

use super::edge::{Edge, EdgeId, Pair};
use super::graph::Graph;
use crate::diagnostics::holds::own::MAX_FOLLOWED;
use crate::locks::Hold;
use crate::sys::{Buffer, Map, mix};

/// How many paths the second search tries at most before it keeps only one to each lock, as the first does.
const MAX_PATHS: usize = 4096;

/// Some of the gates of the edge that has changed, with a bit for each.
type Gates = u128;
static_assertions::const_assert!(MAX_FOLLOWED <= Gates::BITS as usize);

/// The steps of an inversion. Each wants the lock that the next holds, and the last closed it.
pub(super) type Ring = Buffer<Pair>;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Paths {
    Any,
    /// Those that pass no lock twice.
    Simple,
}

/// A path that ends in the edge that has changed, named by its first edge.
#[derive(Clone, Copy)]
struct Path<'a> {
    edge: &'a Edge,
    /// The gates that all its edges have.
    gates: Gates,
    /// The path that is left without that edge.
    rest: Option<usize>,
}

impl Path<'_> {
    fn hold(&self) -> Hold {
        self.edge.pair.held.taken.hold
    }
}

/// The search for an inversion through one edge.
pub(super) struct Search<'a> {
    graph: &'a Graph,
    last: EdgeId,
    /// The other edges that it may use, in order.
    among: Buffer<EdgeId>,
    max_paths: usize,
    /// How many edges it has looked at.
    pub(super) steps: usize,
}

impl<'a> Search<'a> {
    pub(super) fn new(
        graph: &'a Graph,
        last: EdgeId,
        mut among: Buffer<EdgeId>,
        patience: usize,
    ) -> Self {
        among.sort_unstable();
        among.dedup();
        Self {
            graph,
            last,
            steps: among.len(),
            among,
            max_paths: patience.min(MAX_PATHS),
        }
    }

    /// Returns the shortest inversion that `accept` takes.
    pub(super) fn find(&mut self, accept: impl FnMut(&Ring) -> bool) -> Option<Ring> {
        self.breadth_first(Paths::Any, |_| true)?;
        self.breadth_first(Paths::Simple, accept)
    }

    fn breadth_first(
        &mut self,
        allowed: Paths,
        mut accept: impl FnMut(&Ring) -> bool,
    ) -> Option<Ring> {
        let (graph, last) = (self.graph, self.graph.edge(self.last)?);
        let extend = |edge: &'a Edge, rest: Option<usize>, gates: Gates| {
            let bits = last.gates.iter().map(|gate| edge.gates.contains(gate));
            let gates = gates & bits.fold(0, |all: Gates, bit| all << 1 | Gates::from(bit));
            Path { edge, gates, rest }
        };
        let mut paths = Buffer::from(&[extend(last, None, Gates::MAX)][..]);
        let (mut seen, mut next) = (Map::new(), 0);

        while let Some(&rest) = paths.get(next) {
            let first = self.among.partition_point(|id| id.to < rest.edge.from);
            let ids = self.among[first..]
                .iter()
                .take_while(|id| id.to == rest.edge.from);
            for edge in ids.filter_map(|&id| graph.edge(id)) {
                self.steps += 1;
                if !edge.pair.wanted.waits_for(rest.hold()) {
                    continue;
                }
                let path = extend(edge, Some(next), rest.gates);
                let steps =
                    |first| iter::successors(Some(first), |it: &Path<'_>| Some(paths[it.rest?]));
                if edge.from == self.last.to {
                    if path.gates == 0 && last.pair.wanted.waits_for(path.hold()) {
                        let ring = steps(path).map(|it| it.edge.pair.clone()).collect();
                        if accept(&ring) {
                            return Some(ring);
                        }
                    }
                    continue;
                }
                let crosses = match allowed {
                    Paths::Any => edge.from == last.from,
                    Paths::Simple => steps(rest).any(|step| step.edge.from == edge.from),
                };
                let is_exhaustive = allowed == Paths::Simple && paths.len() < self.max_paths;
                if !crosses && (is_first_of_its_kind(&path, &mut seen) || is_exhaustive) {
                    paths.push(path);
                }
            }
            next += 1;
        }
        None
    }
}

/// Whether no path so far starts with the same hold and has the same gates.
fn is_first_of_its_kind(path: &Path<'_>, seen: &mut Map<()>) -> bool {
    let start = mix(0, (path.edge.from as u64) << 4 | path.hold() as u64);
    let key = mix(mix(start, path.gates as u64), (path.gates >> 64) as u64);
    let is_first = seen.get(key).is_none();
    if is_first {
        seen.insert(key, (), |()| true);
    }
    is_first
}
