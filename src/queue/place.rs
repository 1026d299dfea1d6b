//! A waiter's place in a queue, from joining to leaving.

use std::panic::RefUnwindSafe;
use std::time::Duration;

use super::anchor::Anchor;
use super::monitor::Monitor;
use super::node::{Node, Rank};
use super::parker::{Parker, Round};
use super::request::{Class, Mode, Request, Room};
use super::summary::Summary;
use super::wake::{WAITERS_WAIT, first_sleep};
use crate::sys::OsThread;
use crate::sys::pool::Ref;
use crate::sys::shim::{self, Instant};

/// Lets any thread wake a waiter or ask whom it follows, at any time.
pub(crate) struct WaiterHandle {
    monitor: Ref<Monitor>,
    node: Ref<Node>,
}

impl WaiterHandle {
    /// Wakes the waiter to look around, unless it has left.
    pub(crate) fn interrupt(&self) {
        self.node.parker.interrupt();
    }

    /// Shows `accept` the threads of the exclusive waiters that go first, until it accepts one.
    pub(crate) fn find_exclusive_predecessor(&self, mut accept: impl FnMut(OsThread) -> bool) {
        let classes = |class| matches!(class, Class::Urgent | Class::Serial);
        let mut accept = |it: &Node| it.request.mode == Mode::Exclusive && accept(it.thread);
        (self.monitor).any_predecessor(&self.node, &classes, &mut accept);
    }
}

/// What a thread that has left the queue still owes the waiters.
#[derive(Clone, Copy, PartialEq, Eq)]
#[must_use]
pub(crate) enum Debt {
    Nothing,
    /// It holds what they wait for, and its release must wake them.
    WakeUp,
}

/// Dropping a place leaves the queue, so an error or a panic passes any wake-up on.
pub(crate) struct Place<'a> {
    anchor: &'a Anchor<Monitor>,
    /// `None` once the waiter has left.
    monitor: Option<&'a Monitor>,
    pub(super) node: Ref<Node>,
    /// How many waiters there were when it joined.
    joined_behind: u64,
    /// Whether the waiter was at the front when it last looked.
    is_at_front: bool,
}

// Every step leaves the queue whole. The public `Attempt` refers to a place, and needs this.
impl RefUnwindSafe for Place<'_> {}

impl<'a> Place<'a> {
    /// Joins the queue of `anchor`.
    pub(super) fn join(anchor: &'a Anchor<Monitor>, request: Request, now: Instant) -> Self {
        let node = Node::new(request, Parker::woken(now, WAITERS_WAIT));
        let monitor = anchor.enter(Summary::waiter(request.mode));
        let joined_behind = monitor.summary.load().waiters() - 1;
        monitor.push(&node);
        monitor.summary.touch();
        if request.jumps_the_line() {
            monitor.move_up(&node);
        }
        Self::adopt(anchor, monitor, node, joined_behind)
    }

    /// Takes over a node that has been counted, and the use of `monitor` that goes with it.
    pub(super) fn adopt(
        anchor: &'a Anchor<Monitor>,
        monitor: &'a Monitor,
        node: Ref<Node>,
        joined_behind: u64,
    ) -> Self {
        Self {
            anchor,
            monitor: Some(monitor),
            node,
            joined_behind,
            is_at_front: false,
        }
    }

    pub(super) fn monitor(&self) -> &'a Monitor {
        self.monitor.expect("the waiter has yet to leave")
    }

    pub(crate) fn parker(&self) -> &Parker {
        &self.node.parker
    }

    pub(crate) fn handle(&self) -> WaiterHandle {
        WaiterHandle {
            monitor: self.share_monitor(),
            node: self.node.clone(),
        }
    }

    pub(super) fn share_monitor(&self) -> Ref<Monitor> {
        self.anchor.share().expect("a waiter has inflated its lock")
    }

    /// Equal for two places if they are in the same queue.
    pub(crate) fn queue_address(&self) -> usize {
        std::ptr::from_ref(self.anchor).addr()
    }

    /// Whether the waiter is at the front. After a fair unlock it does not pass even stalled waiters.
    pub(crate) fn has_turn(&mut self, now: Instant) -> bool {
        let monitor = self.monitor();
        let is_handed_off = || monitor.summary.load().has(Summary::HAND_OFF);
        let mut goes_first = |other: &Node| other.parker.is_live(now) || is_handed_off();
        self.is_at_front = !monitor.any_predecessor(&self.node, &|_| true, &mut goes_first);
        self.is_at_front
    }

    /// Whether it follows a waiter, stalled or not, whose mode `accept` accepts.
    pub(crate) fn has_predecessor(&self, accept: impl Fn(Mode) -> bool) -> bool {
        let mut accept = |other: &Node| accept(other.request.mode);
        (self.monitor()).any_predecessor(&self.node, &|_| true, &mut accept)
    }

    /// Whether it follows another wait of its own thread, which cannot go on before this one has ended.
    pub(crate) fn follows_own_thread(&self) -> bool {
        let mut is_own = |other: &Node| other.thread == self.node.thread;
        (self.monitor()).any_predecessor(&self.node, &|_| true, &mut is_own)
    }

    /// Has the next release wake the front. The caller is at the front, and must try once more.
    pub(crate) fn ask_for_wake_up(&self) {
        self.monitor().ask_for_wake_up();
    }

    /// See [`help_wake_crowd`](Monitor::help_wake_crowd).
    pub(crate) fn help_wake_crowd(&self, now: Instant) {
        self.monitor().help_wake_crowd(&self.node, now);
    }

    /// Stops arrivals from passing the caller, who has waited at the front for long enough. This does nothing
    /// unless a release woke it, because a wake-up by a timer is no sign that anybody has passed it.
    pub(crate) fn make_overdue(&self) {
        let summary = self.monitor().summary.load();
        if summary.has(Summary::RELEASED) && !summary.has(Summary::OVERDUE) {
            (self.monitor().summary).modify(|summary| summary.with(Summary::OVERDUE));
        }
    }

    /// How long the waiter may sleep before it first looks at those ahead of it.
    pub(crate) fn first_sleep(&self) -> Duration {
        first_sleep(self.joined_behind)
    }

    /// Returns whether a signal has woken the thread, and not its timer. If so, the queue notes it.
    pub(crate) fn note_wake_up(&self, now: Instant) -> bool {
        let is_signalled = self.parker().is_signalled(Round::UNWOKEN);
        if is_signalled {
            self.monitor().set_time(&self.monitor().last_activity, now);
        }
        is_signalled
    }

    /// See [`check_predecessors`](Monitor::check_predecessors).
    pub(crate) fn check_predecessors(&self, now: Instant) -> Option<Instant> {
        self.monitor().check_predecessors(&self.node, now)
    }

    /// Whether it and another waiter are `Urgent`, and at least one of the two is exclusive.
    pub(crate) fn has_urgent_rival(&self) -> bool {
        let is_rival = |other: &Ref<Node>| {
            other.thread != self.node.thread
                && (other.request.jumps_the_line() || self.node.request.jumps_the_line())
        };
        self.node.class() == Class::Urgent && self.monitor().find(Class::Urgent, is_rival).is_some()
    }

    /// Wakes the other `Urgent` waiters to look around.
    pub(crate) fn interrupt_urgent_rivals(&self) {
        self.monitor().find(Class::Urgent, |other| {
            if other.thread != self.node.thread {
                other.parker.interrupt();
            }
            false
        });
    }

    /// Leaves the queue, with `room` for others to acquire beside this thread.
    pub(crate) fn leave(&mut self, room: Room) -> Debt {
        let Some(monitor) = self.monitor.take() else {
            return Debt::Nothing;
        };
        self.node.parker.mark_gone();
        let rest = (self.anchor).exit(monitor, Summary::waiter(self.node.request.mode));
        if self.is_at_front || !rest.has_waiters() {
            monitor.end_seniority();
        }
        monitor.note_departure(self.node.class(), rest.waiters());
        match rest.has_waiters() {
            true => self.pass_wake_up_on(monitor, room, shim::now()),
            false => Debt::Nothing,
        }
    }

    /// Sees to the waiters that remain, if our leaving has brought any to the front (invariant 3).
    fn pass_wake_up_on(&self, monitor: &Monitor, room: Room, now: Instant) -> Debt {
        let (node, class) = (&self.node, self.node.class());
        if class == Class::Group {
            if monitor.summary.load().is_woken() {
                monitor.help_wake_group(node, now);
            }
            let first = monitor.first(class);
            if first.is_some_and(|first| monitor.is_front(&first, now)) {
                return Debt::Nothing;
            }
        }
        // A waiter of these classes that is ahead of us still blocks all whom we blocked.
        let shields = |other| match class {
            Class::Urgent => false,
            Class::Serial => other == Class::Serial,
            Class::Group | Class::Limited => other == Class::Serial || other == class,
        };
        if !monitor.is_front_among(node, shields, now) {
            Debt::Nothing
        } else if monitor.front_fits(room, now) {
            monitor.wake_front(now);
            Debt::Nothing
        } else {
            monitor.ask_for_wake_up();
            Debt::WakeUp
        }
    }
}

impl Monitor {
    /// Gives `node`, which has just joined, the rank of the first `Serial` waiter.
    ///
    /// That waiter follows `node`. If `node` followed a reader who follows that waiter, none of the
    /// three would ever be at the front. Looking before joining would miss one who came meanwhile.
    fn move_up(&self, node: &Node) {
        // One who is counted but not yet linked may have any ticket.
        let has_rival = self.summary.load().exclusive_waiters() > 1;
        let unlinked = has_rival.then(|| Rank::first_with(node.request.priority));
        let linked = self.first(Class::Serial).map(|rival| rival.rank());
        if let Some(rank) = linked.or(unlinked) {
            node.limit_rank(rank);
            self.summary.touch();
        }
    }
}

impl Drop for Place<'_> {
    fn drop(&mut self) {
        _ = self.leave(Room::ForAnybody);
    }
}
