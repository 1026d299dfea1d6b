//! The queues of conditions and tokens.
//!
//! A thread that waits in a lock's queue, or means to, *listens* to either through a second node,
//! which refers to the first. Notifiers and cancellers so reach the thread and its lock's header,
//! but never the lock, which may be gone by the time a stalled one goes on.

use super::claim::{Claim, Lane, Mode, Waiter};
use super::node::{Comeback, Node, Subscriber};
use super::parker::Status;
use super::place::Place;
use super::summary::Flags;
use super::{Entry, Queue};
use crate::platform::pool::{Link, Ref};

pub(crate) struct Listeners {
    /// A listener that found no other, and so goes before the `rest`. Most are such, and a link
    /// costs them far less than a queue. Each clears it before it stops borrowing this.
    oldest: Link<Node>,
    rest: Queue,
}

/// What had become of a listener by the time it left.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Notification {
    Received,
    Missed,
}

impl Listeners {
    const LANE: Lane = Lane::Exclusive;

    pub(crate) const fn new() -> Self {
        Self {
            oldest: Link::null(),
            rest: Queue::new(),
        }
    }

    /// Listens on behalf of `place`. For a notification, that must not have joined its queue.
    pub(crate) fn listen(&self, place: &Place<'_>, comeback: Comeback) -> Listener<'_> {
        let subscriber = Subscriber {
            node: place.entry.node.clone(),
            header: place.entry.header.clone(),
            comeback,
        };
        let node = Node::new(Claim::plain(Mode::Exclusive), Some(subscriber));
        let is_alone = self.oldest.is_null() && self.walk(|all| all.next().is_none());
        if is_alone && self.oldest.replace(None, Some(&node)) {
            return Listener(Post::Oldest(self, node));
        }
        let entry = self.rest.enter(node);
        entry.header.push(&entry.node);
        Listener(Post::Queued(entry))
    }

    /// Gives `visit` the listeners that have come so far and not left, oldest first.
    fn walk<T>(&self, visit: impl FnOnce(&mut dyn Iterator<Item = Ref<Node>>) -> T) -> T {
        // The rest are bounded first, so none of them is yielded without an older one.
        let header = self.rest.header.load();
        let rest = header.as_ref().map(|header| header.walk(Self::LANE));
        let oldest = (self.oldest.load()).filter(|node| !node.parker.status().has(Status::GONE));
        let rest = rest.into_iter().flatten().map(|(node, _)| node);
        visit(&mut oldest.into_iter().chain(rest))
    }

    /// Frees the link for the next listener, if it still leads to `node`, which is gone.
    fn unlink(&self, node: &Ref<Node>) {
        if self.oldest.is(node) {
            self.oldest.replace(Some(node), None);
        }
    }

    /// Lists the listeners that have yet to be notified, oldest first.
    pub(crate) fn waiters(&self) -> Vec<Waiter> {
        let is_waiting = |node: &Ref<Node>| !node.parker.status().has(Status::NOTIFIED);
        self.walk(|all| all.filter(is_waiting).map(|node| node.waiter()).collect())
    }

    /// Wakes every listener's thread.
    pub(crate) fn interrupt_all(&self) {
        self.walk(|all| all.for_each(|node| node.subscriber().interrupt()));
    }

    /// Sends up to `limit` listeners, oldest first, back to their locks. Returns how many.
    #[inline]
    pub(crate) fn notify(&self, limit: usize) -> usize {
        if self.oldest.is_null() && self.rest.is_idle() {
            0
        } else {
            self.notify_contended(limit)
        }
    }

    fn notify_contended(&self, limit: usize) -> usize {
        let notify = |node: &Ref<Node>| {
            let is_chosen = node.notify();
            self.unlink(node);
            is_chosen
        };
        self.walk(|all| all.filter(notify).take(limit).count())
    }
}

impl Node {
    fn subscriber(&self) -> &Subscriber {
        self.subscriber.as_ref().expect("a listener has one")
    }

    /// Follows a notification or a departure that found the listener's status `old`.
    fn uncount(&self, old: Status) {
        if old.has(Status::COUNTED) && !old.has(Status::NOTIFIED | Status::GONE) {
            self.subscriber().header.remove_sleeper();
        }
    }

    /// Notifies a listener, unless it has left or been chosen already.
    fn notify(&self) -> bool {
        let choose = |old: Status| (!old.has(Status::GONE)).then_some(old | Status::NOTIFIED);
        let Some(old) = self.parker.change(choose) else {
            return false;
        };
        let subscriber = self.subscriber();
        match subscriber.comeback {
            // Its notifier may have stalled. The thread can find its own way to the lock.
            _ if old.has(Status::NOTIFIED) => subscriber.interrupt(),
            Comeback::Queued => subscriber.transfer(),
            Comeback::Arriving if subscriber.is_awake() => subscriber.interrupt(),
            Comeback::Arriving => subscriber.interrupt_after_writer(),
        }
        self.uncount(old);
        if old.has(Status::ALERTED) {
            subscriber.interrupt();
        }
        self.parker.mark(Status::GONE);
        !old.has(Status::NOTIFIED)
    }
}

impl Subscriber {
    fn is_awake(&self) -> bool {
        !self.node.parker.status().is_parked()
    }

    fn interrupt(&self) {
        self.node.parker.signal(Status::INTERRUPTED);
    }

    fn interrupt_after_writer(&self) {
        let summary = self.header.summary();
        if summary.load().flags().has(Flags::HELD) {
            self.header.defer(&self.node);
            // This and the release's clearing of `HELD` change one word, so one sees the other.
            if summary.arm().has(Flags::HELD) {
                return;
            }
        }
        self.interrupt();
    }

    /// Joins the queue on the thread's behalf, and wakes it only if no release is known to come.
    fn transfer(&self) {
        let Self { node, header, .. } = self;
        header.push(node);
        if self.is_awake() {
            // It costs nothing to tell it now, and it sees to the rest as any arrival does.
            header.refresh();
            (node.parker).signal(Status::TRANSFERRED | Status::INTERRUPTED);
            return;
        }
        node.parker.mark(Status::TRANSFERRED);
        // As above, either the release sees `ARMED` or we see that it has come.
        let flags = header.summary().arm();
        let front = header.refresh();
        let is_release_due = flags.has(Flags::HELD);
        if !is_release_due && front.turn_of(node).is_some() {
            header.call(&front);
        } else if let Some((first, status)) = &front.first {
            // Without a release to come, a call that has missed us may be on its way to the first.
            if first != node && !(is_release_due && status.is_parked()) {
                header.alert_watcher(&front);
            }
        }
    }
}

/// A node in [`Listeners`], which leaves on drop.
pub(crate) struct Listener<'a>(Post<'a>);

/// Where a listener's node is.
enum Post<'a> {
    Oldest(&'a Listeners, Ref<Node>),
    Queued(Entry<'a>),
}

impl Listener<'_> {
    fn node(&self) -> &Node {
        let (Post::Oldest(_, node) | Post::Queued(Entry { node, .. })) = &self.0;
        node
    }

    /// Has the lock's writers tell notifiers of their holds, so that we sleep on until the release.
    pub(crate) fn heed_writers(&self) {
        let (parker, header) = (&self.node().parker, &self.node().subscriber().header);
        let is_open = |status: Status| !status.has(Status::COUNTED | Status::NOTIFIED);
        if is_open(parker.status()) {
            header.add_sleeper();
            if (parker.change(|old| is_open(old).then_some(old | Status::COUNTED))).is_none() {
                header.remove_sleeper();
            }
        }
    }

    /// Marks the node as gone, and returns the status before.
    fn withdraw(&self) -> Status {
        let old = self.node().parker.mark_gone();
        self.node().uncount(old);
        old
    }

    /// Has a notification wake the thread in any case. Returns `false` if one has come already.
    pub(crate) fn ask_to_be_woken(&self) -> bool {
        let ask = |old: Status| (!old.has(Status::NOTIFIED)).then_some(old | Status::ALERTED);
        self.node().parker.change(ask).is_some()
    }

    /// Leaves. A notification has either chosen this listener by now, or never will.
    pub(crate) fn leave(self) -> Notification {
        match self.withdraw().has(Status::NOTIFIED) {
            true => Notification::Received,
            false => Notification::Missed,
        }
    }
}

impl Drop for Listener<'_> {
    fn drop(&mut self) {
        self.withdraw();
        match &self.0 {
            Post::Oldest(listeners, node) => listeners.unlink(node),
            Post::Queued(entry) => entry.header.note_litter(),
        }
    }
}
