//! The queue's list, in a form that a model can use by itself.

#![allow(missing_debug_implementations, reason = "only models see these")]

use std::sync::atomic::Ordering::Relaxed;

use crate::queue::list::{Linked, Links, List, Tickets};
use crate::sys::Layer;
use crate::sys::pool::{Pool, Pooled, Ref};
use crate::sys::shim::AtomicBool;

struct Node {
    links: Links<Self>,
    is_gone: AtomicBool,
}

impl Linked for Node {
    fn links(&self) -> &Links<Self> {
        &self.links
    }

    fn is_gone(&self) -> bool {
        self.is_gone.load(Relaxed)
    }
}

impl Pooled for Node {
    const LINKS: Layer = Layer::List;

    fn pool() -> &'static Pool<Self> {
        static POOL: Pool<Node> = Pool::new();
        &POOL
    }
}

/// One list, with no queue around it.
pub struct BareList {
    list: List<Node>,
    tickets: Tickets,
}

/// A node of a [`BareList`].
pub struct Member(Ref<Node>);

impl Default for BareList {
    fn default() -> Self {
        Self {
            list: List::new(),
            tickets: Tickets::new(),
        }
    }
}

impl BareList {
    /// Appends a node.
    pub fn push(&self) -> Member {
        let node = Ref::new(Node {
            links: Links::new(),
            is_gone: AtomicBool::new(false),
        });
        self.list.push(&node, &self.tickets);
        Member(node)
    }

    /// The tickets of the nodes that have not left.
    pub fn walk(&self) -> Vec<u64> {
        let mut tickets = Vec::new();
        self.list.find(None, &self.tickets, |node| {
            tickets.push(node.links.ticket());
            false
        });
        tickets
    }
}

impl Member {
    /// Returns the node's ticket.
    pub fn ticket(&self) -> u64 {
        self.0.links.ticket()
    }

    /// Marks the node as gone.
    pub fn leave(self) {
        self.0.is_gone.store(true, Relaxed);
    }
}
