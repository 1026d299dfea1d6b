//! All that the process knows of order: a graph of locks, a graph of classes, and what has been reported.

use super::edge::{Caller, EdgeId, Held, Pair, Wanted, mix_lock, mix_text};
use super::graph::Graph;
use super::options::Grouping;
use super::ring::{Ring, Search};
use crate::diagnostics::holds::sheet::{Class, LockId, SheetLink};
use crate::sys::{Buffer, Map, mix};

/// So many steps may go into rings that one pair of lines has closed, and that were harmless or had been
/// reported. Otherwise each of many objects would pay for a search of all the others.
const CREDIT: usize = 1 << 16;

/// After that, the search from each end of such an edge takes about this many.
const SHORT_SEARCH: usize = 128;

/// An inversion, and what its nodes are.
pub(in super::super) struct Finding {
    pub(super) ring: Ring,
    pub(super) grouping: Grouping,
}

#[derive(Default)]
pub(super) struct Order {
    instances: Graph,
    /// A lock that has no class stands for itself here.
    classes: Graph,
    /// A sheet for each class gives it an id such as a lock has.
    class_ids: Map<SheetLink>,
    history: History,
}

#[derive(Default)]
struct History {
    reported_lines: Map<()>,
    /// By their locks, for as long as those are alive.
    reported_rings: Map<Buffer<LockId>>,
    /// How much of its [`CREDIT`] each pair of lines has used.
    debts: Map<usize>,
}

impl Order {
    /// Adds a call, and returns the inversions that it closes.
    pub(super) fn add(
        &mut self,
        held: &mut [Held],
        mut wanted: Wanted,
        caller: &dyn Fn() -> Caller,
        grouping: Grouping,
    ) -> Buffer<Finding> {
        let mut findings = Buffer::new();
        self.add_by(Grouping::Instance, held, wanted, caller, &mut findings);
        if grouping == Grouping::Class {
            wanted.lock = self.id_of(wanted.class).unwrap_or(wanted.lock);
            for one in &mut *held {
                one.lock = self.id_of(one.class).unwrap_or(one.lock);
            }
            self.add_by(Grouping::Class, held, wanted, caller, &mut findings);
        }
        findings
    }

    fn add_by(
        &mut self,
        grouping: Grouping,
        held: &[Held],
        wanted: Wanted,
        caller: &dyn Fn() -> Caller,
        findings: &mut Buffer<Finding>,
    ) {
        let graph = match grouping {
            Grouping::Instance => &mut self.instances,
            Grouping::Class => &mut self.classes,
        };
        graph.add(held, wanted, caller, |graph, edge| {
            let ring = self.history.find_new(graph, edge);
            findings.extend(ring.map(|ring| Finding { ring, grouping }));
        });
    }

    pub(super) fn forget(&mut self, lock: LockId) {
        self.instances.forget(lock);
        self.classes.forget(lock);
    }

    fn id_of(&mut self, class: Class) -> Option<LockId> {
        let origin = Some(class.origin).filter(|&origin| origin != 0)?;
        let key = mix_text(mix(0, origin as u64), class.lock_type.full_name());
        Some(
            self.class_ids
                .get_or_insert(key, SheetLink::new)
                .get_or_lease(class)
                .id(),
        )
    }
}

impl History {
    /// Returns the shortest inversion through `edge` that has yet to be reported, and counts it as reported.
    fn find_new(&mut self, graph: &mut Graph, edge: EdgeId) -> Option<Ring> {
        let lines = graph.edge(edge)?.pair.sites().into_iter().fold(0, mix);
        let debt = self.debts.get(lines).copied().unwrap_or(0);
        let patience = if debt < CREDIT {
            usize::MAX
        } else {
            SHORT_SEARCH
        };
        let among = graph.settle(edge, patience)?;
        let mut search = Search::new(graph, edge, among, patience);
        let ring = search.find(|ring| self.insert(ring));
        if ring.is_none() {
            (self.debts).insert(lines, debt.saturating_add(search.steps), |_| true);
        }
        ring
    }

    /// Returns whether both the ring's set of lines and its order of locks are new.
    fn insert(&mut self, ring: &Ring) -> bool {
        let mut sites: Buffer<_> = ring.iter().flat_map(Pair::sites).collect();
        sites.sort_unstable();
        sites.dedup();
        let lines = sites.iter().copied().fold(0, mix);
        let hash = |pair: &Pair| mix_lock(mix_lock(0, pair.held.lock, 0), pair.wanted.lock, 0);
        let locks = ring.iter().map(hash).fold(0, u64::wrapping_add);
        let is_new =
            self.reported_lines.get(lines).is_none() && self.reported_rings.get(locks).is_none();
        if is_new {
            self.reported_lines.insert(lines, (), |()| true);
            let ids = ring.iter().map(|pair| pair.held.lock).collect();
            (self.reported_rings).insert(locks, ids, |ids| ids.iter().all(|id| id.is_alive()));
        }
        is_new
    }
}
