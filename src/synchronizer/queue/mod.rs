//! The wait queue: one word, over pooled nodes that any thread may reach at any time.
//!
//! While nobody waits, the word is null and the queue has no memory. Otherwise it points at a
//! *header*, which has a CLH-style list for each *lane*, and a *summary* of them in one word.
//!
//! ```text
//!   word ──▶ header ─┬─ shared:     a ──▶ b ──▶ e        tickets give the order:
//!            summary ├─ exclusive:  C ──▶ D              a b C D e
//!                    └─ four more, for rare kinds        └┬┘ the front
//! ```
//!
//! No thread is in charge, and none hands the lock to another. A thread changes its own node, then
//! *refreshes* the summary, and acts on the *front* that it finds. Every step is a compare-and-swap
//! that fails only because another thread's succeeded, and whatever one thread leaves half done,
//! the next finishes or does again. All of it is safe code, on the counted references of
//! [`pool`](crate::platform::pool).
//!
//! | To | A thread | In |
//! |---|---|---|
//! | join | swings a lane's tail to its node | `list` |
//! | find its turn | compares the heads of the lanes | `front` |
//! | sleep | sets `ARMED` if it is at the front, tries once more, and parks | `place`, `parker` |
//! | release | calls the front if `ARMED` is set | `header` |
//! | leave | marks its node `GONE`, and sees to its successor | `place` |
//! | pass a stalled waiter | waits out its lease, and marks it `ABSENT` | `lease` |
//! | notify or cancel | finds the waiter through a second node | `listener` |
//!
//! # Invariants
//!
//! 1. The word points at a header for as long as that has users, who all borrow the queue. Nobody
//!    else reaches the queue through a node, so it may move or be freed whenever it is not borrowed.
//! 2. A refresh follows every change to a lane or to a waiter's presence.
//! 3. A waiter at the front is awake, or `ARMED` is set, or a call is on its way to it.
//! 4. While the first waiter is awake or called, another watches it, if there is another. One that is
//!    up only by its own timer has left `ARMED` set, so the next release sees to that.

#![forbid(unsafe_code)]

mod claim;
mod front;
mod header;
mod lease;
mod list;
mod listener;
#[cfg(aqs_loom)]
pub(crate) mod model;
mod node;
mod parker;
mod place;
mod summary;

pub(crate) use claim::{Claim, Lane, Priority, Serving};
pub use claim::{Mode, Waiter};
pub(crate) use front::Turn;
pub(super) use lease::Lease;
pub(super) use listener::{Listener, Listeners, Notification};
pub(super) use node::Comeback;
pub(super) use parker::Sleep;
pub(crate) use place::{Alarm, Place};
pub(crate) use summary::Flags;

use crate::platform::pool::{Link, Ref};
use crate::platform::shim;
use header::Header;
use node::{Node, Rank};
use summary::Summary;

pub(crate) struct Queue {
    header: Link<Header>,
}

impl Queue {
    pub(crate) const fn new() -> Self {
        Self {
            header: Link::null(),
        }
    }

    /// Whether nobody is queued, or waits on a condition to come back here.
    #[inline]
    pub(crate) fn is_idle(&self) -> bool {
        self.header.is_null()
    }

    /// The summary's flags. If the queue empties during the call, they may be another queue's.
    #[inline]
    pub(crate) fn flags(&self) -> Flags {
        (self.header.peek()).map_or(Flags::NONE, |tag| Summary(tag).load().flags())
    }

    /// Lists the waiters in serving order, leaving out those in the lanes that `is_listed` rejects.
    pub(crate) fn waiters(&self, is_listed: impl Fn(Lane) -> bool) -> Vec<Waiter> {
        let Some(header) = self.header.load() else {
            return Vec::new();
        };
        let lanes = Lane::ALL.into_iter().filter(|&lane| is_listed(lane));
        let mut listed: Vec<_> = (lanes.flat_map(|lane| header.walk(lane)))
            .map(|(node, _)| (node.rank(), node.claim.lane, node.waiter()))
            .collect();
        // So that the caller's next attempt meets the waiters that it has seen.
        header.refresh();

        let exclusive = listed.iter().filter(|one| one.1.mode() == Mode::Exclusive);
        let barrier = exclusive.map(|one| one.0).min().unwrap_or(Rank::LAST);
        // The sort is stable, so those that go before the barrier stay in the order of the lanes.
        listed.sort_by_key(|&(rank, lane, _)| match lane {
            Lane::Recursive | Lane::NestedUpgradable | Lane::Upgrade => None,
            _ => Some(rank).filter(|&rank| rank >= barrier),
        });
        listed.into_iter().map(|(.., waiter)| waiter).collect()
    }

    /// Follows a release that found `ARMED`, or a first waiter that is due for a check.
    pub(super) fn offer(&self) {
        if let Some(header) = self.header.load() {
            header.offer();
        }
    }

    /// Has the first waiter go next, if there is one. The caller is about to release.
    #[inline]
    pub(crate) fn promote_first(&self) {
        if let Some(header) = self.header.load() {
            header.promote_first();
        }
    }

    /// Brings the flags up to date for a call that they may hold back, and that will not queue.
    pub(super) fn enforce_lease(&self) {
        if let Some(header) = self.header.load() {
            let front = header.refresh();
            if let lease::Finding::Expired = Lease::Long.check(&header, &front) {
                lease::revoke(&header, &front);
            }
        }
    }

    /// Tells the notifiers of this lock's conditions that a release is to come, so that they need
    /// not wake anyone. The caller has just begun to write.
    pub(super) fn note_writer(&self) {
        let Some(summary) = self.header.peek().map(Summary) else {
            return;
        };
        // If the header is ours between the snapshot and a swap that succeeds, it is at the swap.
        let seen = summary.load_acquire();
        if seen.flags().has(Flags::LISTENED) && self.header.peek().map(Summary) == Some(summary) {
            _ = summary.replace(seen, seen.with(Flags::HELD));
        }
    }

    /// Takes back [`note_writer`](Self::note_writer) after a release, and returns the flags. To do
    /// so to another queue's header would only cost that queue a wake-up.
    pub(super) fn note_release(&self) -> Flags {
        let Some(summary) = self.header.peek().map(Summary) else {
            return Flags::NONE;
        };
        match summary.load().flags() {
            flags if flags.has(Flags::HELD) => summary.clear(Flags::HELD),
            flags => flags,
        }
    }

    /// Makes the caller a user of the header, attaching one if there is none.
    fn enter(&self, node: Ref<Node>) -> Entry<'_> {
        let header = loop {
            match self.header.load() {
                Some(header) if header.try_enter() => break header,
                // Its last user has yet to detach it.
                Some(header) => _ = self.header.replace(Some(&header), None),
                None => {
                    // Only a lock's queue times its waiters.
                    let header =
                        Header::new((shim::HAS_CLOCK && node.subscriber.is_none()).then(shim::now));
                    if self.header.replace(None, Some(&header)) {
                        break header;
                    }
                }
            }
        };
        Entry {
            queue: self,
            header,
            node,
        }
    }
}

/// A node, and the use of the header that it joins (invariant 1).
struct Entry<'a> {
    queue: &'a Queue,
    header: Ref<Header>,
    node: Ref<Node>,
}

impl Drop for Entry<'_> {
    fn drop(&mut self) {
        if self.header.exit() {
            self.queue.header.replace(Some(&self.header), None);
        }
    }
}
