//! A waiter's place in a queue, from joining to leaving. The numbered invariants are in the parent
//! module.

use super::claim::{Claim, Lane, Mode, Serving};
use super::front::{Front, Turn};
use super::lease::{Lease, Watch};
use super::node::Node;
use super::parker::{Parker, Sleep, Status};
use super::summary::Flags;
use super::{Entry, Queue};
use crate::platform::ThreadKey;
use crate::platform::pool::Ref;
use crate::synchronizer::State;

/// How a waiter leaves.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Departure {
    Acquired,
    GaveUp,
    /// It has never been in a lane, and nobody will put it there.
    StayedOut,
}

/// Lets any thread wake a waiter, at any time. Once that has left, it does nothing.
pub(crate) struct Alarm(Ref<Node>);

impl Alarm {
    pub(crate) fn ring(&self) {
        self.0.parker.signal(Status::INTERRUPTED);
    }
}

/// Dropping a place leaves the queue, so an error or a panic passes any call on.
pub(crate) struct Place<'a> {
    pub(super) entry: Entry<'a>,
    state: &'a State,
    watch: Watch,
    departure: Departure,
}

impl<'a> Place<'a> {
    /// Prepares a place that is not yet in the queue.
    pub(crate) fn new(queue: &'a Queue, state: &'a State, claim: Claim) -> Self {
        Self {
            entry: queue.enter(Node::new(claim, None)),
            state,
            watch: Watch::new(),
            departure: Departure::GaveUp,
        }
    }

    pub(crate) fn claim(&self) -> Claim {
        self.entry.node.claim
    }

    pub(crate) fn parker(&self) -> &Parker {
        &self.entry.node.parker
    }

    pub(crate) fn queue(&self) -> &Queue {
        self.entry.queue
    }

    pub(crate) fn alarm(&self) -> Alarm {
        Alarm(self.entry.node.clone())
    }

    /// The threads of the exclusive waiters that are barriers to this one.
    pub(crate) fn writers_ahead(&self) -> impl Iterator<Item = ThreadKey> {
        let Entry { header, node, .. } = &self.entry;
        let is_barrier = |(writer, _): &(Ref<Node>, Status)| !node.clears(writer.rank());
        let lanes = [Lane::Upgrade, Lane::Exclusive].into_iter();
        (lanes.flat_map(move |lane| header.walk(lane).take_while(is_barrier)))
            .map(|(writer, _)| writer.thread)
    }

    /// Joins the queue. The caller must [`refresh`](Self::refresh) next.
    pub(crate) fn join(&self) {
        self.entry.header.push(&self.entry.node);
    }

    /// Gives up a place that nobody has put in the queue, and that nobody will.
    pub(crate) fn stay_out(mut self) {
        self.departure = Departure::StayedOut;
    }

    /// Whether a notifier has joined the queue for us, as far as can be told. This also shows the
    /// caller what came before any signal, such as a cancellation.
    pub(crate) fn confirm_transfer(&self) -> bool {
        let Entry { header, node, .. } = &self.entry;
        let status = node.parker.acquire_status();
        let was_found = status.has(Status::CALLED | Status::ALERTED | Status::ABSENT);
        if was_found && !status.has(Status::TRANSFERRED) {
            // The notifier has swung the tail, and may have stalled right there.
            header.lane(node.claim.lane).link_forward(node);
        }
        was_found || status.has(Status::TRANSFERRED)
    }

    pub(crate) fn refresh(&self) -> Front {
        self.entry.header.refresh()
    }

    /// How the waiter may try to acquire, if it is at the front.
    pub(crate) fn turn(&self, front: &Front) -> Option<Turn> {
        front.turn_of(&self.entry.node)
    }

    /// Asks the next release to call the front. Either it will, or the caller's next look at the
    /// state sees it. Returns whether a lock's writer is in, who is sure to be that releaser.
    pub(crate) fn arm(&self) -> bool {
        self.entry.header.summary().arm();
        let state = self.state.touch();
        self.is_on_lock() && Serving::is_written(state)
    }

    /// The next sleep of a waiter that has had its turn.
    pub(crate) fn sleep_at_front(&mut self) -> Sleep {
        self.watch.backstop()
    }

    /// The next sleep of any other waiter, or `None` if the front has changed.
    pub(crate) fn sleep_behind(
        &mut self,
        front: &Front,
        signals: Status,
        lease: Lease,
    ) -> Option<Sleep> {
        let is_in_the_way = |first: &Node| {
            let (node, state) = (&self.entry.node, self.state.get());
            first.claim.may_fit(state) || (front.is_head_of_lane(node) && node.claim.may_fit(state))
        };
        (self.watch).behind(&self.entry, front, signals, lease, is_in_the_way)
    }

    /// Leaves as a holder.
    pub(crate) fn leave_acquired(mut self, front: &Front) {
        self.departure = Departure::Acquired;
        let Entry { header, node, .. } = &self.entry;
        // The caller of the group is still at it, and may have lost its core to one of us.
        if node.claim.is_grouped() && front.summary.flags().has(Flags::ARMED) {
            header.help_call(node, front);
        }
    }

    /// Whether our leaving can have brought `first`, or others along with it, to the front.
    fn uncovers(&self, first: &Node, status: Status) -> bool {
        let node = &self.entry.node;
        let keeps_rank = |node: &Node| matches!(node.claim.lane, Lane::Shared | Lane::Exclusive);
        if !first.claim.is_grouped() {
            !(keeps_rank(first) && keeps_rank(node) && first.rank() < node.rank())
        } else if node.claim.lane == first.claim.lane {
            // It was at the front with us, but may have come there since the last call.
            let is_open = self.departure == Departure::Acquired || self.is_on_lock();
            is_open && status.is_parked()
        } else {
            true
        }
    }

    fn is_on_lock(&self) -> bool {
        self.claim().serving == Serving::Lock
    }

    /// Sees to the waiters that remain (invariants 3 and 4).
    fn pass_on(&self, front: &Front) {
        let Entry { header, node, .. } = &self.entry;
        let Some((first, status)) = &front.first else {
            return;
        };
        if self.uncovers(first, *status) {
            let has_exclusive = [node.claim.mode(), first.claim.mode()].contains(&Mode::Exclusive);
            if self.departure == Departure::Acquired && self.is_on_lock() && has_exclusive {
                // Our own release is to come.
                header.summary().arm();
            } else if self.arm() {
                // A writer's is.
            } else if first.claim.is_grouped() && self.is_on_lock() && !status.is_parked() {
                // The group is on its way in, and the last to leave the queue calls the rest.
                first.parker.signal(Status::CALLED);
            } else {
                return header.call(&header.refresh());
            }
        }
        if !status.is_parked() {
            header.alert_watcher(front);
        }
    }
}

impl Drop for Place<'_> {
    fn drop(&mut self) {
        let Entry { header, node, .. } = &self.entry;
        if self.departure == Departure::StayedOut {
            return;
        }
        let gave_up = self.departure == Departure::GaveUp;
        let is_first = |front: &Front| front.first.as_ref().is_some_and(|first| first.0 == *node);
        if let Some(front) = gave_up.then(|| header.glance()).filter(is_first) {
            // In case we stall between leaving and passing a call on.
            header.alert_watcher(&front);
        }
        node.parker.mark(Status::GONE);
        self.pass_on(&header.refresh());
        if gave_up {
            header.note_litter();
        }
    }
}
