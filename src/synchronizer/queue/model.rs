//! The list, in a form that a model can use by itself. This exists only in the `loom-tests` build.

#![allow(missing_debug_implementations, reason = "only models see these")]

use std::sync::atomic::Ordering::Relaxed;

use super::claim::{Claim, Mode};
use super::list::List;
use super::node::{Node, Rank};
use super::parker::Status;
use crate::platform::pool::Ref;
use crate::platform::shim::PlainU64;

/// One lane, with no queue around it.
pub struct BareList {
    list: List,
    tickets: PlainU64,
}

/// A node of a [`BareList`].
pub struct Member(Ref<Node>);

impl Default for BareList {
    fn default() -> Self {
        Self {
            list: List::new(),
            tickets: PlainU64::new(0),
        }
    }
}

impl BareList {
    /// Appends a node.
    pub fn push(&self) -> Member {
        let node = Node::new(Claim::plain(Mode::Exclusive), None);
        let number = || node.number(self.tickets.fetch_add(1, Relaxed) + 1, Rank::LAST);
        self.list.push(&node, number);
        Member(node)
    }

    /// The tickets of the nodes that have not left.
    pub fn walk(&self) -> Vec<u64> {
        self.list.walk().map(|(node, _)| node.ticket()).collect()
    }
}

impl Member {
    /// Returns the node's ticket.
    pub fn ticket(&self) -> u64 {
        self.0.ticket()
    }

    /// Marks the node as gone.
    pub fn leave(self) {
        self.0.parker.mark(Status::GONE);
    }
}
