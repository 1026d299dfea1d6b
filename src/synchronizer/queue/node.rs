//! One thread's entry in one queue.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::claim::{Claim, Waiter};
use super::header::Header;
use super::parker::{Parker, Status};
use crate::platform::pool::{Link, Pool, Pooled, Ref};
use crate::platform::shim::PlainU64;
use crate::platform::{Layer, ThreadKey};

/// Orders the waiters of a queue: by priority, and then by arrival.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Rank(u64);

impl Rank {
    /// Behind every waiter.
    pub(super) const LAST: Self = Self(u64::MAX);
}

/// Microseconds on a queue's clock. It wraps around, which at worst prolongs a lease by a second.
#[derive(Clone, Copy)]
pub(super) struct Time(pub(super) u32);

/// Remembers when something was first seen.
struct Stopwatch(PlainU64);

impl Stopwatch {
    /// A time this little before the start was read before it, and has not wrapped around since.
    const SKEW_MICROS: u32 = 1_000_000;

    const fn new() -> Self {
        Self(PlainU64::new(u64::MAX))
    }

    /// The time since the first call with this `lap`. A race can only start the lap again.
    fn read(&self, lap: u32, now: Time) -> Duration {
        let start = self.0.load(Relaxed);
        let micros = now.0.wrapping_sub(start as u32);
        if start >> u32::BITS != u64::from(lap) {
            let start = u64::from(lap) << u32::BITS | u64::from(now.0);
            self.0.store(start, Relaxed);
            Duration::ZERO
        } else if micros.wrapping_neg() < Self::SKEW_MICROS {
            Duration::ZERO
        } else {
            Duration::from_micros(micros.into())
        }
    }
}

/// How a notified thread gets back to its lock. If asleep, it stays so while the lock has a writer.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Comeback {
    /// The notifier moves it to the lock's queue, which keeps the order of the notifications.
    Queued,
    /// It is woken, and competes. Many can then wake at once, where the queue wakes one by one.
    Arriving,
}

/// Whom the node of a condition or a token stands for.
pub(super) struct Subscriber {
    /// The node that the thread sleeps on.
    pub(super) node: Ref<Node>,
    /// The queue that it waits in, or is to be moved to.
    pub(super) header: Ref<Header>,
    pub(super) comeback: Comeback,
}

pub(super) struct Node {
    pub(super) parker: Parker,
    pub(super) claim: Claim,
    pub(super) thread: ThreadKey,
    /// Counts the arrivals at the queue. Set just before the node is linked.
    ticket: PlainU64,
    /// A [`Rank`], set along with the ticket.
    rank: PlainU64,
    /// The CLH link: the tail that this node replaced, until that links back.
    pub(super) prev: Link<Node>,
    pub(super) next: Link<Node>,
    since_offer: Stopwatch,
    since_round: Stopwatch,
    pub(super) subscriber: Option<Subscriber>,
}

impl Node {
    const PRIORITY_SHIFT: u32 = 62;

    pub(super) fn new(claim: Claim, subscriber: Option<Subscriber>) -> Ref<Self> {
        Ref::new(Self {
            parker: Parker::new(),
            claim,
            thread: ThreadKey::current(),
            ticket: PlainU64::new(0),
            rank: PlainU64::new(Rank::LAST.0),
            prev: Link::null(),
            next: Link::null(),
            since_offer: Stopwatch::new(),
            since_round: Stopwatch::new(),
            subscriber,
        })
    }

    pub(super) fn waiter(&self) -> Waiter {
        Waiter {
            thread: self.thread.id(),
            mode: self.claim.mode(),
        }
    }

    /// Sets the ticket, and the rank that goes with it unless `limit` is earlier.
    pub(super) fn number(&self, ticket: u64, limit: Rank) {
        let rank = (self.claim.priority as u64) << Self::PRIORITY_SHIFT | ticket;
        self.rank.store(rank.min(limit.0), Relaxed);
        self.ticket.store(ticket, Relaxed);
    }

    pub(super) fn ticket(&self) -> u64 {
        self.ticket.load(Relaxed)
    }

    pub(super) fn rank(&self) -> Rank {
        Rank(self.rank.load(Relaxed))
    }

    /// Whether it goes before an exclusive waiter of rank `barrier`.
    pub(super) fn clears(&self, barrier: Rank) -> bool {
        !self.claim.lane.stops_at_barrier() || self.rank() < barrier
    }

    /// Notes a release that found this node first, and returns the time since the first such.
    pub(super) fn note_offer(&self, now: Time) -> Duration {
        self.since_offer.read(0, now)
    }

    /// Notes that the thread had yet to act in `status`, and returns for how long that has been so.
    pub(super) fn note_delay(&self, status: Status, now: Time) -> Duration {
        self.since_round.read(status.round(), now)
    }
}

impl Pooled for Node {
    const LINKS: Layer = Layer::List;

    fn pool() -> &'static Pool<Self> {
        static POOL: Pool<Node> = Pool::new();
        &POOL
    }
}
