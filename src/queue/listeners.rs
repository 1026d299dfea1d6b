//! The waiters of a condition or of a cancel token.
//!
//! A thread *listens* through a second node, which refers to its node in a queue and to that queue's
//! monitor. Notifiers and cancellers so reach the thread and the queue, but never the queue's owner,
//! which may be gone by the time a stalled one goes on.
//!
//! `notify_all` leaves a thread asleep if that has to wait behind others anyway, so that a crowd does not fight
//! for the lock. But every thread in a queue needs a timer, in case those ahead of it stall. So a thread that joins
//! a crowd of listeners sleeps with one at first. Any other has to be woken, to set its own.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::anchor::{Anchor, Anchored};
use super::list::{Linked, Links, List, Tickets};
use super::monitor::Monitor;
use super::node::Node;
use super::parker::Parker;
use super::place::Place;
use super::request::{Request, Waiter};
use super::summary::{Summary, SummaryWord};
use super::wake::{WAITERS_WAIT, first_sleep};
use crate::sys::Layer;
use crate::sys::pool::{Pool, Pooled, Ref};
use crate::sys::shim::{self, AtomicU8, Instant, PlainU64};

/// A notification has chosen the listener.
const NOTIFIED: u8 = 1;
/// The notifier has counted the thread among the queue's waiters.
const COUNTED: u8 = 1 << 1;
/// The notifier has finished, or the thread has stopped listening.
const GONE: u8 = 1 << 2;
/// The thread will wake by itself soon enough, so a notifier may leave it asleep.
const HAS_TIMER: u8 = 1 << 3;
/// The notifier has put the thread in the queue, and has not woken it.
const LEFT_ASLEEP: u8 = 1 << 4;

/// So many listeners are a crowd. A few threads that answer each other should not pay for timers.
const CROWD: u64 = shim::scaled(8, 1) as u64;

/// A listener's node.
struct Subscription {
    links: Links<Self>,
    flags: AtomicU8,
    /// The node that the thread sleeps on.
    waiter: Ref<Node>,
    /// The queue that the thread waits in, or is to be moved to.
    queue: Ref<Monitor>,
    /// How many waited there before it was `COUNTED`.
    joined_behind: PlainU64,
}

impl Subscription {
    /// Sets `flag` unless the listener is gone, and returns the flags before.
    fn set(&self, flag: u8) -> Option<u8> {
        let set = |flags: u8| (flags & GONE == 0).then_some(flags | flag);
        // Release: pairs with the swap in `Listener::leave`, so that the thread sees what its notifier
        // has done so far.
        self.flags.fetch_update(Release, Relaxed, set).ok()
    }

    /// Moves the thread to its queue. Returns whether this notification chose it.
    fn notify(&self, is_broadcast: bool) -> bool {
        let Some(before) = self.set(NOTIFIED) else {
            return false;
        };
        if before & NOTIFIED == 0 {
            self.transfer(is_broadcast && before & HAS_TIMER != 0, shim::now());
        } else {
            // Its notifier may have stalled. The thread can join the queue by itself.
            self.waiter.parker.interrupt();
        }
        before & NOTIFIED == 0
    }

    /// Joins the queue on the thread's behalf, unless that stops listening first, and wakes it unless it
    /// `may_sleep_on` and must wait.
    ///
    /// If no other thread waits, this wake-up serves as the front's, so a release need make none.
    /// `WOKEN` is set in the same step as the counts: a thread that joins later and reaches the front
    /// first then sees the flag, and clears it.
    fn transfer(&self, may_sleep_on: bool, now: Instant) {
        let counts = Summary::waiter(self.waiter.request.mode);
        let count = |summary: Summary| match summary.has_waiters() {
            true => summary.plus(counts),
            false => {
                // The time comes first, or the wake-up could be taken for one that has expired.
                self.queue.set_time(&self.queue.last_wake_up, now);
                summary.plus(counts).with(Summary::WOKEN)
            }
        };
        let others = self.queue.summary.modify(count).waiters() - 1;
        self.joined_behind.store(others, Relaxed);
        if self.set(COUNTED).is_none() {
            self.queue.summary.uncount(counts);
            return;
        }
        self.queue.push(&self.waiter);
        let must_wait = || {
            // A waiter ahead that leaves after this sees the node (invariant 2 of the queue).
            self.queue.summary.touch();
            !self.queue.is_front(&self.waiter, now)
        };
        if !(may_sleep_on && must_wait() && self.try_leave_asleep()) {
            self.waiter.parker.wake(now, WAITERS_WAIT);
            self.set(GONE);
        }
    }

    /// This fails if the thread has cancelled its timer meanwhile.
    fn try_leave_asleep(&self) -> bool {
        let leave =
            |flags| (flags & (HAS_TIMER | GONE) == HAS_TIMER).then_some(flags | LEFT_ASLEEP | GONE);
        // Release: as in `set`.
        self.flags.fetch_update(Release, Relaxed, leave).is_ok()
    }

    fn is_waiting(&self) -> bool {
        self.flags.load(Relaxed) & !HAS_TIMER == 0
    }
}

impl Linked for Subscription {
    fn links(&self) -> &Links<Self> {
        &self.links
    }

    fn is_gone(&self) -> bool {
        self.flags.load(Relaxed) & GONE != 0 || self.waiter.is_orphaned()
    }
}

impl Pooled for Subscription {
    const LINKS: Layer = Layer::List;

    fn pool() -> &'static Pool<Self> {
        static POOL: Pool<Subscription> = Pool::new();
        &POOL
    }
}

/// The monitor of [`Listeners`].
struct Subscriptions {
    list: List<Subscription>,
    tickets: Tickets,
    /// It counts only users.
    summary: SummaryWord,
    /// How many listeners the last notification reached. This is only a hint.
    last_notified: PlainU64,
}

impl Anchored for Subscriptions {
    fn new() -> Self {
        Self {
            list: List::new(),
            tickets: Tickets::new(),
            summary: SummaryWord::new(),
            last_notified: PlainU64::new(0),
        }
    }

    fn summary(&self) -> &SummaryWord {
        &self.summary
    }
}

impl Pooled for Subscriptions {
    const LINKS: Layer = Layer::Queue;

    fn pool() -> &'static Pool<Self> {
        static POOL: Pool<Subscriptions> = Pool::new();
        &POOL
    }
}

pub(crate) struct Listeners(Anchor<Subscriptions>);

impl Listeners {
    pub(crate) const fn new() -> Self {
        Self(Anchor::new(0))
    }

    /// Has [`interrupt_all`](Self::interrupt_all) wake the waiter at `place`.
    pub(crate) fn listen_from(&self, place: &Place<'_>) -> Listener<'_> {
        self.listen(place.node.clone(), place.share_monitor(), 0)
    }

    fn listen(&self, waiter: Ref<Node>, queue: Ref<Monitor>, flags: u8) -> Listener<'_> {
        let node = Ref::new(Subscription {
            links: Links::new(),
            flags: AtomicU8::new(flags),
            waiter,
            queue,
            joined_behind: PlainU64::new(0),
        });
        let monitor = self.0.enter(Summary::EMPTY);
        monitor.list.push(&node, &monitor.tickets);
        Listener {
            anchor: &self.0,
            monitor: Some(monitor),
            node,
        }
    }

    /// Shows `accept` the listeners, oldest first, until it accepts one.
    fn find(&self, accept: impl FnMut(&Ref<Subscription>) -> bool) -> Option<Ref<Subscription>> {
        let monitor = self.0.in_use()?;
        monitor.list.find(None, &monitor.tickets, accept)
    }

    /// Whether any listener has yet to be notified.
    pub(crate) fn has_waiters(&self) -> bool {
        self.find(|node| node.is_waiting()).is_some()
    }

    /// Lists the listeners that have yet to be notified, oldest first.
    pub(crate) fn waiters(&self) -> Vec<Waiter> {
        let mut waiters = Vec::new();
        self.find(|node| {
            if node.is_waiting() {
                waiters.push(node.waiter.waiter());
            }
            false
        });
        waiters
    }

    /// Wakes every listener's thread.
    pub(crate) fn interrupt_all(&self) {
        self.find(|node| {
            node.waiter.parker.interrupt();
            false
        });
    }

    /// Moves up to `limit` listeners, oldest first, to their queues. Returns how many.
    #[inline]
    pub(crate) fn notify(&self, limit: usize) -> usize {
        match self.0.is_idle() {
            true => 0,
            false => self.notify_listeners(limit),
        }
    }

    fn notify_listeners(&self, limit: usize) -> usize {
        let mut notified = 0;
        self.find(|node| {
            notified += usize::from(node.notify(limit > 1));
            notified == limit
        });
        (self.0.inflate().last_notified).store(notified as u64, Relaxed);
        notified
    }
}

/// A node among [`Listeners`], which leaves on drop.
pub(crate) struct Listener<'a> {
    anchor: &'a Anchor<Subscriptions>,
    /// `None` once it has left.
    monitor: Option<&'a Subscriptions>,
    node: Ref<Subscription>,
}

impl Listener<'_> {
    /// Leaves, and returns the node's flags. No notifier changes them afterwards.
    fn leave(&mut self) -> Option<u8> {
        let monitor = self.monitor.take()?;
        // Acquire: pairs with the swaps in `Subscription::set` and `try_leave_asleep`.
        let flags = self.node.flags.fetch_or(GONE, Acquire);
        let others = self.anchor.exit(monitor, Summary::EMPTY).users();
        monitor.list.note_departure(others, &monitor.tickets);
        Some(flags)
    }
}

impl Drop for Listener<'_> {
    fn drop(&mut self) {
        self.leave();
    }
}

/// A thread that waits for a notification, and counts as a user of its queue meanwhile.
pub(crate) struct ConditionWaiter<'a> {
    queue: &'a Anchor<Monitor>,
    listener: Listener<'a>,
    timer: Option<Instant>,
}

/// How a wait for a notification ended.
pub(crate) enum Wakeup<'a> {
    /// The notifier has put the thread in its queue.
    Transferred(Place<'a>),
    /// The same, but it is a release, another waiter or the timer that has woken the thread.
    LeftAsleep(Place<'a>),
    /// The notifier has not got that far, so the thread must join by itself.
    Notified,
    NotNotified,
}

impl<'a> ConditionWaiter<'a> {
    pub(super) fn new(
        listeners: &'a Listeners,
        queue: &'a Anchor<Monitor>,
        request: Request,
        now: Instant,
    ) -> Self {
        let node = Node::new(request, Parker::unwoken(now));
        queue.enter(Summary::EMPTY);
        let monitor = queue.share().expect("entering has inflated the lock");
        let ahead = (listeners.0.in_use()).map_or(0, |it| it.summary.load().users());
        let timer = (ahead >= CROWD).then(|| now + first_sleep(ahead));
        let listener = listeners.listen(node, monitor, timer.map_or(0, |_| HAS_TIMER));
        Self {
            queue,
            listener,
            timer,
        }
    }

    /// If the thread has joined a crowd, it must wake at this time and [cancel](Self::try_cancel_timer) it.
    pub(crate) fn timer(&self) -> Option<Instant> {
        self.timer
    }

    /// Whether the last notification was for a crowd. The next is then unlikely to come within moments.
    pub(crate) fn follows_broadcast(&self) -> bool {
        (self.listener.monitor).is_some_and(|it| it.last_notified.load(Relaxed) > CROWD)
    }

    /// Has a notifier wake the thread in any case. This fails if one has left it asleep already.
    pub(crate) fn try_cancel_timer(&self) -> bool {
        self.listener.node.flags.fetch_and(!HAS_TIMER, Relaxed) & LEFT_ASLEEP == 0
    }

    pub(crate) fn parker(&self) -> &Parker {
        &self.listener.node.waiter.parker
    }

    /// Has [`Listeners::interrupt_all`] on `listeners` wake this thread too.
    pub(crate) fn listen_to<'b>(&self, listeners: &'b Listeners) -> Listener<'b> {
        let Subscription { waiter, queue, .. } = &*self.listener.node;
        listeners.listen(waiter.clone(), queue.clone(), 0)
    }

    /// Stops listening. A notification has either chosen this thread by now, or never will.
    pub(crate) fn finish(&mut self) -> Wakeup<'a> {
        let Some(flags) = self.listener.leave() else {
            return Wakeup::NotNotified;
        };
        let (waiter, queue) = (&self.listener.node.waiter, self.queue.inflate());
        if flags & COUNTED != 0 {
            let joined_behind = self.listener.node.joined_behind.load(Relaxed);
            let place = Place::adopt(self.queue, queue, waiter.clone(), joined_behind);
            // Either shows that the node is in the queue. Otherwise the place is given up.
            if flags & LEFT_ASLEEP != 0 || waiter.parker.is_woken() {
                queue.summary.touch();
                return match flags & LEFT_ASLEEP {
                    0 => Wakeup::Transferred(place),
                    _ => Wakeup::LeftAsleep(place),
                };
            }
        } else {
            self.queue.exit(queue, Summary::EMPTY);
        }
        match flags & NOTIFIED {
            0 => Wakeup::NotNotified,
            _ => Wakeup::Notified,
        }
    }
}

impl Drop for ConditionWaiter<'_> {
    fn drop(&mut self) {
        self.finish();
    }
}
