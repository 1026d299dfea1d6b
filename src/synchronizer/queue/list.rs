//! A first-in, first-out list of nodes, which any thread may join, walk and tidy at any time.
//!
//! ```text
//!   head ──▶ A ──next──▶ B ──next──▶ C ◀──prev── D ◀── tail
//! ```
//!
//! A thread joins as in a CLH lock: it points its node at the tail, and swings the tail with one
//! compare-and-swap. It then links the old tail forward, and if it stalls first, the next arrival
//! does. A node leaves by being marked `GONE`. Whoever walks past it unlinks it, as in Harris's
//! list, by freezing its link and swinging its predecessor's.
//!
//! # Invariants
//!
//! 1. Every node but the tail is linked forward, and tickets rise along the links.
//! 2. The last node stays linked even when it is gone, so a link is null only before its first use.
//! 3. An unlinked node's link is cut, so that a stalled walker keeps no others from being reused.
//!    A walker that finds its link cut starts again from the head.

use std::mem;

use super::node::Node;
use super::parker::Status;
use crate::platform::pool::{Link, Ref};

pub(super) struct List {
    head: Link<Node>,
    tail: Link<Node>,
}

impl List {
    pub(super) const fn new() -> Self {
        Self {
            head: Link::null(),
            tail: Link::null(),
        }
    }

    /// Appends `node`. Each call of `number` must give it a higher ticket than any before.
    pub(super) fn push(&self, node: &Ref<Node>, number: impl Fn()) {
        let mut prev = None;
        loop {
            let tail = self.tail.load();
            if let Some(tail) = &tail {
                self.link_forward(tail);
            }
            number();
            if prev != tail {
                node.prev.replace(prev.as_ref(), tail.as_ref());
            }
            if self.tail.replace(tail.as_ref(), Some(node)) {
                return self.link(tail.as_ref(), node);
            }
            prev = tail;
        }
    }

    /// Makes sure that walkers reach `node`, which is or was the tail.
    pub(super) fn link_forward(&self, node: &Ref<Node>) {
        let prev = node.prev.load();
        // With no predecessor, it is the first node, or else it is linked already.
        if prev.is_some() || self.is_unused() {
            self.link(prev.as_ref(), node);
        }
    }

    fn link(&self, prev: Option<&Ref<Node>>, node: &Ref<Node>) {
        (prev.map_or(&self.head, |prev| &prev.next)).replace(None, Some(node));
        node.prev.cut();
    }

    /// Whether it has never had a node, which is so of most lanes.
    pub(super) fn is_unused(&self) -> bool {
        self.head.is_null()
    }

    /// The oldest node that is not gone and passes `accept`.
    #[inline]
    pub(super) fn find(
        &self,
        accept: impl FnMut(&Node, Status) -> bool,
    ) -> Option<(Ref<Node>, Status)> {
        self.walk().seek(accept)
    }

    /// The newest node, even if it is gone.
    pub(super) fn last(&self) -> Option<Ref<Node>> {
        self.tail.load()
    }

    /// Walks the nodes that are not gone, oldest first.
    pub(super) fn walk(&self) -> Walk<'_> {
        Walk {
            list: self,
            position: None,
            last_ticket: 0,
        }
    }

    /// Walks the nodes behind `node`.
    pub(super) fn walk_behind(&self, node: &Ref<Node>) -> Walk<'_> {
        Walk {
            list: self,
            position: Some(node.clone()),
            last_ticket: node.ticket(),
        }
    }
}

impl Drop for List {
    fn drop(&mut self) {
        if self.is_unused() {
            return;
        }
        mem::replace(&mut self.tail, Link::null()).into_target();
        let mut next = mem::replace(&mut self.head, Link::null()).into_target();
        while let Some(node) = next {
            next = node.next.cut();
        }
    }
}

/// Yields, with its status, every node that stays in the list throughout, and none twice.
pub(super) struct Walk<'a> {
    list: &'a List,
    /// The node whose link is to be followed, or else the head's is.
    position: Option<Ref<Node>>,
    /// The ticket of the last node yielded.
    last_ticket: u64,
}

impl Iterator for Walk<'_> {
    type Item = (Ref<Node>, Status);

    fn next(&mut self) -> Option<Self::Item> {
        let (node, status) = self.seek(|_, _| true)?;
        self.position = Some(node.clone());
        Some((node, status))
    }
}

impl Walk<'_> {
    #[inline]
    fn seek(
        &mut self,
        mut accept: impl FnMut(&Node, Status) -> bool,
    ) -> Option<(Ref<Node>, Status)> {
        loop {
            let (node, status) = self.successor()?;
            let is_new = node.ticket() > self.last_ticket;
            self.last_ticket = self.last_ticket.max(node.ticket());
            if is_new && accept(&node, status) {
                return Some((node, status));
            }
            self.position = Some(node);
        }
    }

    /// The next node that is not gone. Those before it are unlinked.
    fn successor(&mut self) -> Option<(Ref<Node>, Status)> {
        loop {
            let link = (self.position.as_ref()).map_or(&self.list.head, |node| &node.next);
            let Some(node) = link.load() else {
                self.position.take().filter(|node| node.next.is_frozen())?;
                continue;
            };
            let status = node.parker.status();
            if !status.has(Status::GONE) {
                return Some((node, status));
            } else if node.next.is_null() {
                return None;
            } else if !unlink(link, &node) && link.is_frozen() {
                self.position = None;
            }
        }
    }
}

/// Swings `link` past `node`, which is gone and not the last. Fails if the link has changed.
fn unlink(link: &Link<Node>, node: &Ref<Node>) -> bool {
    // Otherwise the successor could be unlinked from `node` while we link it to the predecessor.
    node.next.freeze();
    let is_unlinked = (node.next.load()).is_some_and(|next| link.replace(Some(node), Some(&next)));
    if is_unlinked {
        node.next.cut();
    }
    is_unlinked
}
