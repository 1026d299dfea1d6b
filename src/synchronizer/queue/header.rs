//! The part of a queue that exists only while it is in use: its lanes, and the ways to call them.

use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use super::claim::Lane;
use super::front::Front;
use super::list::{List, Walk};
use super::node::{Node, Rank, Time};
use super::parker::Status;
use super::summary::{Flags, Summary};
use crate::platform::Layer;
use crate::platform::pool::{Pool, Pooled, Ref};
use crate::platform::shim::{self, AtomicUsize, PlainU64};

/// How long arrivals may keep passing the first waiter. It goes next at the first release after
/// this, so with its own wake-up and the hold then in progress it waits about a millisecond.
const PATIENCE: Duration = Duration::from_micros(300);

/// How many of its group a waiter looks at, to help a caller that has yet to get round them all.
const HELPED: usize = shim::scaled(64, 1);

pub(super) struct Header {
    lanes: [List; Lane::ALL.len()],
    /// Notified threads that are to be woken at the next release, and to arrive anew.
    deferred: List,
    /// The threads that have a node here. Once zero, it stays so.
    users: AtomicUsize,
    /// Those of them that sleep on a condition, and have yet to be notified.
    sleepers: PlainU64,
    /// The last ticket drawn.
    tickets: PlainU64,
    /// The nodes that have left from anywhere but the front since the last sweep.
    litter: PlainU64,
    /// When the queue's clock started. The threads need not share a copy of this crate.
    epoch: Option<Instant>,
}

impl Header {
    /// Creates a header with one user.
    pub(super) fn new(epoch: Option<Instant>) -> Ref<Self> {
        let header = Ref::new(Self {
            lanes: [const { List::new() }; Lane::ALL.len()],
            deferred: List::new(),
            users: AtomicUsize::new(1),
            sleepers: PlainU64::new(0),
            tickets: PlainU64::new(0),
            litter: PlainU64::new(0),
            epoch,
        });
        header.summary().reset();
        header
    }

    /// Adds a user, unless the last has left.
    pub(super) fn try_enter(&self) -> bool {
        let enter = |users: usize| (users > 0).then(|| users + 1);
        self.users.fetch_update(Relaxed, Relaxed, enter).is_ok()
    }

    /// Removes a user, and returns whether it was the last.
    pub(super) fn exit(&self) -> bool {
        self.users.fetch_sub(1, Relaxed) == 1
    }

    pub(super) fn lane(&self, lane: Lane) -> &List {
        &self.lanes[lane as usize]
    }

    pub(super) fn push(&self, node: &Ref<Node>) {
        // An upgrade takes the place of the first writer, and keeps it if that one gives up.
        let is_upgrade = node.claim.lane == Lane::Upgrade;
        let writer = is_upgrade
            .then(|| self.walk(Lane::Exclusive).next())
            .flatten();
        let limit = writer.map_or(Rank::LAST, |(writer, _)| writer.rank());
        self.push_to(self.lane(node.claim.lane), node, limit);
    }

    /// Has the next [`call`](Ref::call) wake `node`, which does not join a lane.
    pub(super) fn defer(&self, node: &Ref<Node>) {
        self.push_to(&self.deferred, node, Rank::LAST);
    }

    fn push_to(&self, list: &List, node: &Ref<Node>, limit: Rank) {
        list.push(node, || {
            node.number(self.tickets.fetch_add(1, Relaxed) + 1, limit)
        });
    }

    /// Walks the waiters of `lane` that have come so far. However many more come, this ends.
    pub(super) fn walk(&self, lane: Lane) -> impl Iterator<Item = (Ref<Node>, Status)> {
        self.so_far(self.lane(lane).walk())
    }

    fn so_far(&self, walk: Walk<'_>) -> impl Iterator<Item = (Ref<Node>, Status)> {
        let newest = self.tickets.load(Relaxed);
        walk.take_while(move |(node, _)| node.ticket() <= newest)
    }

    /// Counts a node that may have left where no walker passes. Once those outnumber the waiters,
    /// this unlinks them all, so each pays for a step or two.
    pub(super) fn note_litter(&self) {
        let users = self.users.load(Relaxed) as u64;
        if users > 1 && self.litter.fetch_add(1, Relaxed) >= users {
            self.litter.store(0, Relaxed);
            (Lane::ALL.into_iter()).for_each(|lane| self.walk(lane).for_each(drop));
        }
    }

    pub(super) fn now(&self) -> Time {
        let since = |epoch: Instant| shim::now().saturating_duration_since(epoch);
        Time(
            self.epoch
                .map_or(0, |epoch| since(epoch).as_micros() as u32),
        )
    }

    /// A present waiter other than `first`. The newest is best, as it is likely to be napping.
    pub(super) fn watcher(&self, first: &Ref<Node>) -> Option<Ref<Node>> {
        let newest = self.lanes.iter().filter_map(List::last);
        let oldest = self.lanes.iter().flat_map(List::walk).map(|(node, _)| node);
        let is_present = |node: &Node| !node.parker.status().has(Status::GONE | Status::ABSENT);
        (newest.chain(oldest)).find(|node| node != first && is_present(node))
    }

    /// Has another waiter make sure that the first acts, if there is one.
    pub(super) fn alert_watcher(&self, front: &Front) {
        let first = front.first.as_ref().filter(|_| !front.is_alone);
        if let Some(watcher) = first.and_then(|(first, _)| self.watcher(first)) {
            watcher.parker.signal(Status::ALERTED);
        }
    }

    /// Calls the members of a group behind `node` that nobody has called yet, a few at most.
    pub(super) fn help_call(&self, node: &Ref<Node>, front: &Front) {
        let behind = self.lane(node.claim.lane).walk_behind(node).take(HELPED);
        for (member, status) in behind.take_while(|(member, _)| front.admits(member)) {
            if status.is_parked() {
                member.parker.signal(Status::CALLED);
            }
        }
    }
}

impl Ref<Header> {
    pub(super) fn summary(&self) -> Summary {
        Summary(Ref::tag(self))
    }

    /// Counts a thread that sleeps on a condition. While there is one, writers note their holds.
    pub(super) fn add_sleeper(&self) {
        self.sleepers.fetch_add(1, Relaxed);
        self.summary().set(Flags::LISTENED);
    }

    /// If this races with an addition, the flag may be lost, and that thread may sleep twice.
    pub(super) fn remove_sleeper(&self) {
        if self.sleepers.fetch_sub(1, Relaxed) == 1 {
            self.summary().clear(Flags::LISTENED);
        }
    }

    /// Publishes the caller's changes, brings the facts up to date and returns the front. Of two
    /// threads that each make a change and call this, at least one sees both changes.
    pub(super) fn refresh(&self) -> Front {
        let mut seen = self.summary().touch();
        loop {
            let front = Front::of(&self.lanes, seen);
            if seen.has_facts(front.facts) {
                return front;
            }
            match self.summary().replace(seen, seen.with_facts(front.facts)) {
                Ok(()) => return front,
                Err(current) => seen = current,
            }
        }
    }

    /// The front, as far as a look without a refresh can tell.
    pub(super) fn glance(&self) -> Front {
        Front::of(&self.lanes, self.summary().load())
    }

    /// Follows a release: keeps count of how long the first waiter has missed the lock, and calls
    /// the front if it may be asleep.
    pub(super) fn offer(&self) {
        let (mut front, now) = (self.refresh(), self.now());
        if let Some((first, status)) = &front.first {
            let is_overdue = !shim::HAS_CLOCK || first.note_offer(now) >= PATIENCE;
            if is_overdue && !status.has(Status::OVERDUE) {
                first.parker.mark(Status::OVERDUE);
                front = self.refresh();
            }
        }
        if front.summary.flags().has(Flags::ARMED) {
            self.call_at(&front, now);
        }
    }

    /// Has the first waiter go next, as after a fair unlock.
    pub(super) fn promote_first(&self) {
        if let Some((first, _)) = self.refresh().first {
            first.parker.mark(Status::OVERDUE | Status::PROMOTED);
            self.refresh();
        }
    }

    /// Wakes the front. `ARMED` stays set until the end, so if we stall, the next release calls.
    pub(super) fn call(&self, front: &Front) {
        self.call_at(front, self.now());
    }

    fn call_at(&self, front: &Front, now: Time) {
        if let Some((first, _)) = &front.first {
            // First, because the waiter that we wake may take our core.
            self.alert_watcher(front);
            first.note_delay(first.parker.signal(Status::CALLED), now);
            if first.claim.is_grouped() {
                let behind = self.so_far(self.lane(first.claim.lane).walk_behind(first));
                (behind.take_while(|(node, _)| front.admits(node)))
                    .for_each(|(member, _)| _ = member.parker.signal(Status::CALLED));
            }
            if let Some(nested) = front.nested.as_ref().filter(|&nested| nested != first) {
                nested.parker.signal(Status::CALLED);
            }
        }
        for (notified, _) in self.so_far(self.deferred.walk()) {
            notified.parker.signal(Status::INTERRUPTED);
            notified.parker.mark(Status::GONE);
        }
        self.summary().disarm(front.summary);
    }
}

impl Pooled for Header {
    const LINKS: Layer = Layer::Queue;

    fn pool() -> &'static Pool<Self> {
        static POOL: Pool<Header> = Pool::new();
        &POOL
    }
}
