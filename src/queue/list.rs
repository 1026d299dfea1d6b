//! A first-in, first-out list of nodes, which any thread may join, walk and tidy at any time.
//!
//! ```text
//!   head ──▶ A ──next──▶ B ──next──▶ C ◀──prev── D ◀── tail
//! ```
//!
//! A thread joins as in a CLH lock: it points its node at the tail, and swings the tail with one
//! compare-and-swap. It then links the old tail forward, and if it stalls first, the next arrival
//! does. A node leaves by marking itself as gone. Whoever walks past it unlinks it, as in Harris's
//! list, by freezing its link and swinging its predecessor's.
//!
//! # Invariants
//!
//! 1. Every node but the last is linked forward, and tickets rise along the links.
//! 2. The last node stays linked even when it is gone, so a link is null only before its first use.
//! 3. An unlinked node's link is cut, so that a stalled walker keeps no others from being reused.
//!    A walker that finds its link cut starts again from the head.

use std::mem;
use std::sync::atomic::Ordering::Relaxed;

use crate::sys::pool::{Link, Pooled, Ref};
use crate::sys::shim::PlainU64;

/// A node of a [`List`].
pub(crate) trait Linked: Pooled {
    fn links(&self) -> &Links<Self>;

    /// Whether the node has left. Once true, this stays true.
    fn is_gone(&self) -> bool;
}

/// The part of a node that belongs to its list.
pub(crate) struct Links<N> {
    /// The CLH link: the tail that this node replaced, until that links back.
    prev: Link<N>,
    next: Link<N>,
    /// Set just before the node is linked.
    ticket: PlainU64,
}

impl<N: Linked> Links<N> {
    pub(crate) const fn new() -> Self {
        Self {
            prev: Link::null(),
            next: Link::null(),
            ticket: PlainU64::new(0),
        }
    }

    pub(crate) fn ticket(&self) -> u64 {
        self.ticket.load(Relaxed)
    }
}

/// Numbers the nodes of one or more lists, from one, in the order of their arrival.
pub(crate) struct Tickets(PlainU64);

impl Tickets {
    pub(crate) const fn new() -> Self {
        Self(PlainU64::new(0))
    }
}

pub(crate) struct List<N: Linked> {
    head: Link<N>,
    /// Null until the first push.
    tail: Link<N>,
    /// How many nodes have left, as far as was noted, since the last sweep.
    departures: PlainU64,
}

impl<N: Linked> List<N> {
    pub(crate) const fn new() -> Self {
        Self {
            head: Link::null(),
            tail: Link::null(),
            departures: PlainU64::new(0),
        }
    }

    /// Appends `node`.
    pub(crate) fn push(&self, node: &Ref<N>, tickets: &Tickets) {
        let mut prev = None;
        loop {
            let last = self.tail.load().inspect(|tail| self.link_forward(tail));
            (node.links().ticket).store(tickets.0.fetch_add(1, Relaxed) + 1, Relaxed);
            if prev != last {
                node.links().prev.replace(prev.as_ref(), last.clone());
            }
            if self.tail.replace(last.as_ref(), Some(node.clone())) {
                return self.link(last.as_ref(), node);
            }
            prev = last;
        }
    }

    /// Makes sure that walkers reach `node`, which is or was the tail.
    fn link_forward(&self, node: &Ref<N>) {
        let prev = node.links().prev.load();
        // With no predecessor, it is the first node, or else it is linked already.
        if prev.is_some() || self.head.is_null() {
            self.link(prev.as_ref(), node);
        }
    }

    fn link(&self, prev: Option<&Ref<N>>, node: &Ref<N>) {
        let link = prev.map_or(&self.head, |prev| &prev.links().next);
        link.replace(None, Some(node.clone()));
        node.links().prev.cut();
    }

    /// Whether no node can be before `node`. This is cheaper than a walk, and may miss the answer.
    pub(crate) fn has_none_before(&self, node: &Ref<N>) -> bool {
        self.head.is_null() || self.head.is(node)
    }

    /// Shows `accept` the nodes that are not gone, oldest first, until it accepts one.
    ///
    /// The walk starts behind `start`, if that is given. It shows every node that stays in the list
    /// throughout, and none twice. It leaves out later arrivals, so it ends however many come.
    pub(crate) fn find(
        &self,
        start: Option<&Ref<N>>,
        tickets: &Tickets,
        mut accept: impl FnMut(&Ref<N>) -> bool,
    ) -> Option<Ref<N>> {
        self.walk(start, tickets, &mut accept)
    }

    /// One copy of this serves every search.
    #[inline(never)]
    fn walk(
        &self,
        start: Option<&Ref<N>>,
        tickets: &Tickets,
        accept: &mut dyn FnMut(&Ref<N>) -> bool,
    ) -> Option<Ref<N>> {
        let mut unseen = start.map_or(0, |node| node.links().ticket() + 1);
        let newest = tickets.0.load(Relaxed);
        let mut position = start.cloned();
        loop {
            let node = self.successor(position)?;
            let ticket = node.links().ticket();
            if ticket > newest {
                return None;
            } else if ticket >= unseen && accept(&node) {
                return Some(node);
            }
            (unseen, position) = (unseen.max(ticket + 1), Some(node));
        }
    }

    /// The first node behind `position`, or behind the head, that is not gone. This unlinks those
    /// that it passes, and may start again from the head.
    fn successor(&self, mut position: Option<Ref<N>>) -> Option<Ref<N>> {
        loop {
            let link = (position.as_ref()).map_or(&self.head, |node| &node.links().next);
            let Some(node) = link.load() else {
                position.take().filter(|it| it.links().next.is_frozen())?;
                continue;
            };
            if !node.is_gone() {
                return Some(node);
            } else if node.links().next.is_null() {
                return None;
            } else if !unlink(link, &node) && link.is_frozen() {
                position = None;
            }
        }
    }

    /// Counts a node that may have left where no walker passes. Once those outnumber the `others`
    /// that remain, this unlinks them all, so each pays for a step or two.
    pub(crate) fn note_departure(&self, others: u64, tickets: &Tickets) {
        if self.departures.fetch_add(1, Relaxed) > others {
            self.departures.store(0, Relaxed);
            self.find(None, tickets, |_| false);
        }
    }
}

impl<N: Linked> Drop for List<N> {
    #[inline(never)]
    fn drop(&mut self) {
        mem::replace(&mut self.tail, Link::null()).into_target();
        let mut next = mem::replace(&mut self.head, Link::null()).into_target();
        while let Some(node) = next.filter(|node| !node.links().next.is_null()) {
            next = node.links().next.cut();
        }
    }
}

/// Swings `link` past `node`, which is gone and not the last. Fails if the link has changed.
fn unlink<N: Linked>(link: &Link<N>, node: &Ref<N>) -> bool {
    let next = &node.links().next;
    // Otherwise the successor could be unlinked from `node` while we link it to the predecessor.
    next.freeze();
    let is_unlinked = (next.load()).is_some_and(|next| link.replace(Some(node), Some(next)));
    if is_unlinked {
        next.cut();
    }
    is_unlinked
}
