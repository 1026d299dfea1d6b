//! Which rings are inversions.
//!
//! A ring of edges can deadlock if at each of its locks the call that comes in would wait for the
//! hold that goes out, if no lock is a gate of all the edges, and if it passes no lock twice.
//!
//! The last of these makes the question hard, so it is asked in two searches. The first lets a path
//! cross itself, takes linear time and mostly finds nothing. Only otherwise does the second try the
//! paths one by one, shortest first.

use std::iter;

use super::edge::{Edge, Pair, mix_lock};
use super::graph::{Change, Graph};
use super::map::Map;
use crate::diagnostics::holds::own::MAX_FOLLOWED;
use crate::diagnostics::holds::sheet::LockId;
use crate::locks::Hold;
use crate::sys::{Buffer, mix};

/// How many paths the second search tries before it keeps only one to each lock, as the first does.
const MAX_PATHS: usize = 4096;

/// Some of the gates of the edge that has changed, with a bit for each.
type Gates = u128;
static_assertions::const_assert!(MAX_FOLLOWED <= Gates::BITS as usize);

/// The steps of an inversion. Each wants the lock that the next holds, and the last closed it.
pub(in super::super) type Ring = Buffer<Pair>;

/// The inversions that have been reported, among the locks that are alive.
#[derive(Default)]
pub(super) struct Reported(Map<Buffer<LockId>>);

impl Reported {
    /// Returns the shortest inversion through an edge that is not among these, and adds it.
    pub(super) fn find_new(&mut self, graph: &mut Graph, change: Change) -> Option<Ring> {
        search(graph, change, Paths::Any, |_| true)?;
        search(graph, change, Paths::Simple, |ring| self.insert(ring))
    }

    /// Returns whether the ring is new. The same locks in the same order are the same ring.
    fn insert(&mut self, ring: &Ring) -> bool {
        let hash = |pair: &Pair| mix_lock(mix_lock(0, pair.held.lock, 0), pair.wanted.lock, 0);
        let key = ring.iter().map(hash).fold(0, u64::wrapping_add);
        let is_new = self.0.get(key).is_none();
        if is_new {
            let locks = ring.iter().map(|pair| pair.held.lock).collect();
            (self.0).insert(key, locks, |locks| locks.iter().all(|lock| lock.is_alive()));
        }
        is_new
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Paths {
    Any,
    /// Those that pass no lock twice.
    Simple,
}

/// A path that ends in the edge that has changed, named by its first edge.
#[derive(Clone, Copy)]
struct Path {
    from: usize,
    hold: Hold,
    /// The gates that all its edges have.
    gates: Gates,
    /// Where its first edge is in the graph.
    to: usize,
    key: u64,
    /// The path that is left without that edge.
    rest: Option<usize>,
}

/// Searches breadth first for a ring through `change` that can deadlock, until `accept` takes one.
fn search(
    graph: &mut Graph,
    change: Change,
    allowed: Paths,
    mut accept: impl FnMut(&Ring) -> bool,
) -> Option<Ring> {
    let last = graph.edges(change.to).get(change.key)?;
    let (wanted, gates) = (last.pair.wanted, last.gates.clone());
    let gates_of = |edge: &Edge| {
        let bits = gates.iter().map(|gate| edge.gates.contains(gate));
        bits.fold(0, |all: Gates, bit| all << 1 | Gates::from(bit))
    };
    let extend = |edge: &Edge, to, rest: Option<usize>, gates: Gates| Path {
        from: edge.from,
        hold: edge.pair.held.hold,
        gates: gates & gates_of(edge),
        to,
        key: Edge::key(edge.from, edge.pair.held.hold, edge.pair.wanted.access),
        rest,
    };
    let mut paths = Buffer::from(&[extend(last, change.to, None, Gates::MAX)][..]);
    let (mut seen, mut next) = (Map::new(), 0);

    while let Some(&rest) = paths.get(next) {
        graph.unfold(rest.from);
        for edge in graph.edges(rest.from).values() {
            if graph.level(edge.from) != graph.level(change.to)
                || !edge.pair.wanted.waits_for(rest.hold)
                || !edge.is_alive()
            {
                continue;
            }
            let path = extend(edge, rest.from, Some(next), rest.gates);
            let steps = |first| iter::successors(Some(first), |it: &Path| Some(paths[it.rest?]));
            if path.from == change.to {
                if path.gates == 0 && wanted.waits_for(path.hold) {
                    let edges = steps(path).filter_map(|it| graph.edges(it.to).get(it.key));
                    let ring = edges.map(|edge| edge.pair.clone()).collect();
                    if accept(&ring) {
                        return Some(ring);
                    }
                }
                continue;
            }
            let crosses = match allowed {
                Paths::Any => path.from == paths[0].from,
                Paths::Simple => steps(rest).any(|step| step.from == path.from),
            };
            let is_exhaustive = allowed == Paths::Simple && paths.len() < MAX_PATHS;
            if !crosses && (is_first_of_its_kind(&path, &mut seen) || is_exhaustive) {
                paths.push(path);
            }
        }
        next += 1;
    }
    None
}

/// Whether no path so far starts with the same hold and has the same gates.
fn is_first_of_its_kind(path: &Path, seen: &mut Map<()>) -> bool {
    let start = mix(0, (path.from as u64) << 4 | path.hold as u64);
    let key = mix(mix(start, path.gates as u64), (path.gates >> 64) as u64);
    let is_first = seen.get(key).is_none();
    if is_first {
        seen.insert(key, (), |()| true);
    }
    is_first
}
