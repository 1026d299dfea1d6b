//! All that a lock needs only once threads have met on it: the queue's lists, who is at their front,
//! and the records of its later readers.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::anchor::Anchored;
use super::list::{List, Tickets};
use super::node::Node;
use super::request::Class;
use super::summary::SummaryWord;
use crate::readers::Readers;
use crate::sys::Layer;
use crate::sys::pool::{Pool, Pooled, Ref};
use crate::sys::shim::{self, Instant, PlainU64};

/// Any lock may get one, so with its block's header it keeps to 256 bytes.
#[repr(C)]
pub(crate) struct Monitor {
    /// The queue never looks at this.
    pub(crate) readers: Readers,
    pub(super) summary: SummaryWord,
    lists: [List<Node>; Class::ALL.len()],
    tickets: Tickets,
    /// Threads of other copies of the crate read the times too, so they cannot count from a static.
    created: Instant,
    /// When the front was last woken.
    pub(super) last_wake_up: Timestamp,
    /// When a waiter last came out of its sleep for a signal, or woke all the others.
    pub(super) last_activity: Timestamp,
}

/// A time that any thread may set, or none. A race can only shift a deadline.
pub(super) struct Timestamp(PlainU64);

impl Timestamp {
    const NONE: u64 = u64::MAX;
}

impl Anchored for Monitor {
    fn new() -> Self {
        Self {
            readers: Readers::new(),
            summary: SummaryWord::new(),
            lists: [const { List::new() }; Class::ALL.len()],
            tickets: Tickets::new(),
            created: shim::now(),
            last_wake_up: Timestamp(PlainU64::new(Timestamp::NONE)),
            last_activity: Timestamp(PlainU64::new(Timestamp::NONE)),
        }
    }

    fn summary(&self) -> &SummaryWord {
        &self.summary
    }
}

impl Monitor {
    #[inline(never)]
    pub(super) fn time_of(&self, stamp: &Timestamp) -> Option<Instant> {
        let nanos = stamp.0.load(Relaxed);
        (nanos != Timestamp::NONE).then(|| self.created + Duration::from_nanos(nanos))
    }

    #[inline(never)]
    pub(super) fn set_time(&self, stamp: &Timestamp, time: Instant) {
        let nanos = time.saturating_duration_since(self.created).as_nanos();
        stamp.0.store(nanos as u64, Relaxed);
    }

    fn list(&self, class: Class) -> &List<Node> {
        &self.lists[class as usize]
    }

    pub(super) fn push(&self, node: &Ref<Node>) {
        self.list(node.class()).push(node, &self.tickets);
    }

    /// See [`List::note_departure`].
    pub(super) fn note_departure(&self, class: Class, others: u64) {
        self.list(class).note_departure(others, &self.tickets);
    }

    /// Shows `accept` the waiters of `class`, oldest first, until it accepts one.
    pub(super) fn find(
        &self,
        class: Class,
        accept: impl FnMut(&Ref<Node>) -> bool,
    ) -> Option<Ref<Node>> {
        self.list(class).find(None, &self.tickets, accept)
    }

    /// As [`find`](Self::find), for the waiters behind `node` in its list.
    pub(super) fn find_behind(&self, node: &Ref<Node>, accept: impl FnMut(&Ref<Node>) -> bool) {
        (self.list(node.class())).find(Some(node), &self.tickets, accept);
    }

    pub(super) fn first(&self, class: Class) -> Option<Ref<Node>> {
        self.find(class, |_| true)
    }

    /// Whether `accept` accepts one of the waiters in `classes` that `node` must let go first.
    #[inline(never)]
    pub(super) fn any_predecessor(
        &self,
        node: &Ref<Node>,
        classes: &dyn Fn(Class) -> bool,
        accept: &mut dyn FnMut(&Node) -> bool,
    ) -> bool {
        for class in Class::ALL {
            let list = self.list(class);
            if !node.class().may_follow(class) || !classes(class) || list.has_none_before(node) {
                continue;
            }
            let mut is_accepted = false;
            self.find(class, |other| {
                is_accepted = node.follows(other) && accept(other);
                // Ranks rise along every list but the `Urgent` one, so the walk can end early.
                is_accepted || (class != Class::Urgent && !node.follows(other))
            });
            if is_accepted {
                return true;
            }
        }
        false
    }

    /// Whether `node` is at the *front* as far as `classes` go: whether all the waiters there that
    /// it follows have stalled.
    pub(super) fn is_front_among(
        &self,
        node: &Ref<Node>,
        classes: impl Fn(Class) -> bool,
        now: Instant,
    ) -> bool {
        !self.any_predecessor(node, &classes, &mut |other| other.parker.is_live(now))
    }

    pub(super) fn is_front(&self, node: &Ref<Node>, now: Instant) -> bool {
        self.is_front_among(node, |_| true, now)
    }
}

impl Pooled for Monitor {
    const LINKS: Layer = Layer::Queue;

    fn pool() -> &'static Pool<Self> {
        static POOL: Pool<Monitor> = Pool::new();
        &POOL
    }
}

#[cfg(not(aqs_loom))]
static_assertions::const_assert!(Pool::<Monitor>::BLOCK_BYTES <= 256);
