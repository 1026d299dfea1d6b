//! One thread's entry in a queue.

use std::sync::atomic::Ordering::Relaxed;

use super::list::{Linked, Links};
use super::parker::Parker;
use super::request::{Class, Mode, Priority, Request, Waiter};
use crate::sys::pool::{Pool, Pooled, Ref};
use crate::sys::shim::PlainU64;
use crate::sys::shim::host::ForkEpoch;
use crate::sys::{Layer, OsThread};

/// Orders the waiters of a queue: by priority, and then by arrival.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Rank(u64);

impl Rank {
    pub(super) const FIRST: Self = Self(0);
    pub(super) const LAST: Self = Self(u64::MAX);
    const PRIORITY_SHIFT: u32 = 62;

    pub(super) fn first_with(priority: Priority) -> Self {
        Self((priority as u64) << Self::PRIORITY_SHIFT)
    }
}

pub(super) struct Node {
    links: Links<Node>,
    pub(super) parker: Parker,
    pub(super) request: Request,
    pub(super) thread: OsThread,
    /// The node ranks here at the latest.
    rank_limit: PlainU64,
    process: ForkEpoch,
}

impl Node {
    /// Creates a node for the waking thread.
    pub(super) fn new(request: Request, parker: Parker) -> Ref<Self> {
        Ref::new(Self {
            links: Links::new(),
            parker,
            request,
            thread: OsThread::current(),
            rank_limit: PlainU64::new(Rank::LAST.0),
            process: ForkEpoch::current(),
        })
    }

    pub(super) fn class(&self) -> Class {
        self.request.class
    }

    pub(super) fn rank(&self) -> Rank {
        let by_arrival = Rank::first_with(self.request.priority).0 | self.links.ticket();
        Rank(by_arrival.min(self.rank_limit.load(Relaxed)))
    }

    /// Moves the node up to `rank`. Other threads see that once this one has changed the summary.
    pub(super) fn limit_rank(&self, rank: Rank) {
        self.rank_limit.store(rank.0, Relaxed);
    }

    /// Whether this waiter must let `other` go first. This is the whole order of the queue.
    pub(super) fn follows(&self, other: &Self) -> bool {
        let is_earlier = other.rank() < self.rank();
        match (self.class(), other.class()) {
            (own, other) if !own.may_follow(other) => false,
            (Class::Serial, Class::Urgent) => true,
            (Class::Urgent, _) => is_earlier && self.request.mode == Mode::Exclusive,
            (_, Class::Urgent) => is_earlier && other.request.mode == Mode::Exclusive,
            _ => is_earlier,
        }
    }

    /// Whether its thread was left behind by a `fork`.
    pub(super) fn is_orphaned(&self) -> bool {
        self.process.has_ended()
    }

    pub(super) fn waiter(&self) -> Waiter {
        Waiter {
            thread: self.thread,
            mode: self.request.mode,
        }
    }
}

impl Linked for Node {
    fn links(&self) -> &Links<Self> {
        &self.links
    }

    fn is_gone(&self) -> bool {
        self.parker.is_gone() || self.is_orphaned()
    }
}

impl Pooled for Node {
    const LINKS: Layer = Layer::List;

    fn pool() -> &'static Pool<Self> {
        static POOL: Pool<Node> = Pool::new();
        &POOL
    }
}
