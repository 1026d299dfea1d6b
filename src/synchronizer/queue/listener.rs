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

pub(crate) struct Listeners(Queue);

/// What had become of a listener by the time it left.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Notification {
    Received,
    Missed,
}

impl Listeners {
    const LANE: Lane = Lane::Exclusive;

    pub(crate) const fn new() -> Self {
        Self(Queue::new())
    }

    /// Listens on behalf of `place`.
    pub(crate) fn listen(&self, place: &Place<'_>) -> Listener<'_> {
        self.subscribe(place, Comeback::Queued)
    }

    fn subscribe(&self, place: &Place<'_>, comeback: Comeback) -> Listener<'_> {
        let subscriber = Subscriber {
            node: place.entry.node.clone(),
            header: place.entry.header.clone(),
            comeback,
        };
        let node = Node::new(Claim::plain(Mode::Exclusive), Some(subscriber));
        let entry = self.0.enter(node);
        entry.header.push(&entry.node);
        Listener(entry)
    }

    /// Listens on behalf of `place`, which has not joined its queue, for a notification.
    pub(crate) fn await_notification(
        &self,
        place: &mut Place<'_>,
        comeback: Comeback,
    ) -> Listener<'_> {
        if comeback == Comeback::Arriving {
            place.stay_out();
        }
        place.entry.header.summary().set(Flags::LISTENED);
        self.subscribe(place, comeback)
    }

    /// Lists the listeners that have yet to be notified, oldest first.
    pub(crate) fn waiters(&self) -> Vec<Waiter> {
        self.0.waiters(|lane| lane == Self::LANE)
    }

    /// Wakes every listener's thread.
    pub(crate) fn interrupt_all(&self) {
        if let Some(header) = self.0.header.load() {
            for (listener, _) in header.walk(Self::LANE) {
                listener.subscriber().interrupt();
            }
        }
    }

    /// Moves up to `limit` listeners, oldest first, to their locks' queues. Returns how many.
    #[inline]
    pub(crate) fn notify(&self, limit: usize) -> usize {
        if self.0.is_idle() {
            0
        } else {
            self.notify_contended(limit)
        }
    }

    fn notify_contended(&self, limit: usize) -> usize {
        let Some(header) = self.0.header.load() else {
            return 0;
        };
        let listeners = header.walk(Self::LANE);
        listeners
            .filter(|(node, _)| node.notify())
            .take(limit)
            .count()
    }
}

impl Node {
    fn subscriber(&self) -> &Subscriber {
        self.subscriber.as_ref().expect("a listener has one")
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
            Comeback::Arriving => subscriber.interrupt_after_writer(),
        }
        if old.has(Status::ALERTED) {
            subscriber.interrupt();
        }
        self.parker.mark(Status::GONE);
        !old.has(Status::NOTIFIED)
    }
}

impl Subscriber {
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
        node.parker.mark(Status::TRANSFERRED);
        // As above, either the release sees `ARMED` or we see that it has come.
        let flags = header.summary().arm();
        let front = header.refresh();
        if !flags.has(Flags::HELD) && front.turn_of(node).is_some() {
            header.call(&front);
        } else if front
            .first
            .as_ref()
            .is_some_and(|(first, status)| first != node && !status.is_parked())
        {
            header.alert_watcher(&front);
        }
    }
}

/// A node in [`Listeners`], which leaves on drop.
pub(crate) struct Listener<'a>(Entry<'a>);

impl Listener<'_> {
    /// Has a notification wake the thread in any case. Returns `false` if one has come already.
    pub(crate) fn ask_to_be_woken(&self) -> bool {
        let ask = |old: Status| (!old.has(Status::NOTIFIED)).then_some(old | Status::ALERTED);
        self.0.node.parker.change(ask).is_some()
    }

    /// Leaves. A notification has either chosen this listener by now, or never will.
    pub(crate) fn leave(self) -> Notification {
        match self.0.node.parker.mark_gone().has(Status::NOTIFIED) {
            true => Notification::Received,
            false => Notification::Missed,
        }
    }
}

impl Drop for Listener<'_> {
    fn drop(&mut self) {
        let Entry { header, node, .. } = &self.0;
        node.parker.mark_gone();
        header.note_litter();
    }
}
