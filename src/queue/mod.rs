//! The wait queue. It orders threads and wakes them, and knows nothing of what they wait for.
//!
//! A queue is one word, the *anchor*. Once threads have met, that points at a *monitor*, which has a
//! CLH-style list for each class of waiter and a one-word *summary* of them all.
//!
//! ```text
//!   anchor ──▶ monitor ─┬─ Group:   a ──▶ b ──▶ e        tickets give the order:
//!              summary  ├─ Serial:  C ──▶ D              a b C D e
//!                       └─ two more, for upgrades        └┬┘ the front
//! ```
//!
//! The *front* is the waiters whose predecessors, if they have any, have all stalled. A
//! release wakes the front. It hands nothing over: a waiter that is woken tries
//! for itself, and either leaves or asks to be woken again.
//!
//! No thread is in charge. Every step is a compare-and-swap that fails only because another thread's
//! succeeded. All of it is safe code, on the counted references of [`pool`](crate::sys::pool).
//!
//! | File | Has |
//! |---|---|
//! | `request`, `node` | what a waiter asks for, and whom it follows |
//! | `parker` | one waiter's sleep, and the deadline of its wake-up |
//! | `list` | the lock-free list |
//! | `anchor`, `summary`, `monitor` | the word, the counts and flags, and the lists |
//! | `wake` | waking the front, and when a wake-up expires |
//! | `place` | joining and leaving |
//! | `listeners` | the waiters of conditions and tokens |
//!
//! # Invariants
//!
//! 1. The anchor is marked as in use for as long as the monitor has users, who all borrow the queue.
//!    Nobody reaches the anchor through a monitor or a node, so it may move or be freed whenever it is
//!    not borrowed. A thread that goes on after that has counted a reference to the monitor.
//! 2. A thread that joins or leaves changes its list and then the summary, and only then looks at
//!    the other waiters. So of a joiner and a leaver, at least one sees the other.
//! 3. While the summary says `WOKEN`, a waiter at the front is awake, or a wake-up is on its way to
//!    one. That waiter clears the flag before it parks, or passes the wake-up on as it leaves.
//!
//! A thread that stalls can break the third for as long as it stalls. The waiters' timers cover that.

#![forbid(unsafe_code)]

mod anchor;
pub(crate) mod list;
mod listeners;
mod monitor;
mod node;
mod parker;
mod place;
mod request;
mod summary;
mod wake;

use std::cell::Cell;
use std::sync::atomic::Ordering;

pub(crate) use anchor::{FLAG_BITS, IN_USE, OWNERS_TALLY};
pub(crate) use listeners::{ConditionWaiter, Listener, Listeners, Wakeup};
pub(crate) use parker::Round;
pub(crate) use place::{Debt, Place, WaiterHandle};
pub(crate) use request::{Class, Priority, Request, Room};
pub use request::{Mode, Waiter};
pub(crate) use summary::Summary;
pub(crate) use wake::ARRIVALS_WAIT;

use crate::sys::pool::Ref;
use crate::sys::shim::{self, Instant};
use anchor::{Anchor, Word};
use monitor::Monitor;
use node::Rank;

pub(crate) struct Queue(Anchor<Monitor>);

impl Queue {
    /// Creates a queue that keeps `flags` for its *owner*, which is the lock that contains it.
    pub(crate) const fn new(flags: u32) -> Self {
        Self(Anchor::new(flags))
    }

    /// Whether nobody is queued, or waits on a condition to come back here.
    #[inline(always)]
    pub(crate) fn is_idle(&self) -> bool {
        self.0.is_idle()
    }

    #[inline]
    pub(crate) fn summary(&self) -> Summary {
        (self.0.in_use()).map_or(Summary::EMPTY, |monitor| monitor.summary.load())
    }

    /// The owner's bits, [`IN_USE`] and the monitor, in one load.
    #[inline(always)]
    pub(crate) fn word(&self) -> Word<'_, Monitor> {
        self.0.load()
    }

    /// The owner's bits and [`IN_USE`].
    #[inline(always)]
    pub(crate) fn bits(&self, order: Ordering) -> u32 {
        self.0.bits(order)
    }

    /// Changes the owner's bits. Returns those before, as an error if `change` has declined.
    #[inline]
    pub(crate) fn update_bits(
        &self,
        order: Ordering,
        change: impl Fn(u32) -> Option<u32>,
    ) -> Result<u32, u32> {
        self.0.update_bits(order, change)
    }

    /// The monitor, which this makes if there is none. A signal handler may ask.
    #[inline]
    pub(crate) fn inflate(&self) -> &Monitor {
        self.0.inflate()
    }

    /// Joins the queue.
    pub(crate) fn join(&self, request: Request, now: Instant) -> Place<'_> {
        Place::join(&self.0, request, now)
    }

    /// Listens to `condition`, whose notification will join this queue for the caller.
    pub(crate) fn listen<'a>(
        &'a self,
        condition: &'a Listeners,
        request: Request,
        now: Instant,
    ) -> ConditionWaiter<'a> {
        ConditionWaiter::new(condition, &self.0, request, now)
    }

    /// Follows a release, and wakes the front unless it has been woken already.
    pub(crate) fn wake_front(&self) {
        self.with_monitor(wake_front_if_needed);
    }

    /// A way to wake the present waiters that stays valid when the queue is gone.
    pub(crate) fn handle(&self) -> MonitorHandle {
        MonitorHandle(self.0.share())
    }

    /// Whether the front is overdue, for an arrival that would otherwise pass it.
    ///
    /// A front that has been woken may be waiting for a core, and then no release looks at the
    /// clock. So some of the arrivals that pass it do, and may mark it overdue and wake it again.
    pub(crate) fn is_overdue(&self) -> bool {
        let mut summary = self.summary();
        let is_decided = summary.has(Summary::OVERDUE.with(Summary::EXPIRED));
        if summary.is_woken() && !is_decided && is_time_to_check() {
            self.with_monitor(|monitor| monitor.note_passing(shim::now()));
            summary = self.summary();
        }
        summary.has(Summary::OVERDUE) && !summary.is_expired()
    }

    /// See [`ensure_woken`](Monitor::ensure_woken).
    pub(crate) fn ensure_woken(&self, now: Instant) -> Option<Instant> {
        self.with_monitor(|monitor| monitor.ensure_woken(now))?
    }

    /// Has the front go next. The caller is about to release.
    #[inline]
    pub(crate) fn hand_off(&self) {
        self.with_monitor(|monitor| monitor.hand_off(shim::now()));
    }

    /// Wakes the waiters of `class` to look around. They see what the caller did before, or joined
    /// late enough to see it by themselves.
    pub(crate) fn interrupt(&self, class: Class) {
        self.with_monitor(|monitor| {
            monitor.summary.touch();
            monitor.find(class, |node| {
                node.parker.interrupt();
                false
            })
        });
    }

    /// Records the hint that [`Summary::has_brief_holds`] returns.
    pub(crate) fn set_brief_holds(&self, are_brief: bool) {
        if self.summary().has_brief_holds() != are_brief {
            let set = |summary: Summary| match are_brief {
                true => summary.with(Summary::BRIEF_HOLDS),
                false => summary.without(Summary::BRIEF_HOLDS),
            };
            self.with_monitor(|monitor| monitor.summary.modify(set));
        }
    }

    /// The mode of the first waiter of `class`, if that has nobody at all to wait for.
    pub(crate) fn leader_of(&self, class: Class) -> Option<Mode> {
        let monitor = self.0.in_use()?;
        let first = monitor.first(class)?;
        (!monitor.any_predecessor(&first, &|_| true, &mut |_| true)).then_some(first.request.mode)
    }

    /// Lists the waiters that `is_listed` accepts, in the order they will be served.
    pub(crate) fn waiters(&self, is_listed: impl Fn(Request) -> bool) -> Vec<Waiter> {
        let mut listed = Vec::new();
        for class in Class::ALL {
            let list = |monitor: &Monitor| {
                monitor.find(class, |node| {
                    let is_first = class == Class::Urgent && node.request.mode == Mode::Shared;
                    let rank = if is_first { Rank::FIRST } else { node.rank() };
                    listed.extend(is_listed(node.request).then(|| (rank, node.waiter())));
                    false
                })
            };
            self.with_monitor(list);
        }
        // The sort is stable, so an `Urgent` waiter stays before the one whose rank it took.
        listed.sort_by_key(|&(rank, _)| rank);
        listed.into_iter().map(|(_, waiter)| waiter).collect()
    }

    /// Lends the monitor to `f`, if the queue is in use.
    #[inline]
    fn with_monitor<T>(&self, f: impl FnOnce(&Monitor) -> T) -> Option<T> {
        self.0.in_use().map(f)
    }
}

/// A reference to a queue's monitor, if it had one.
pub(crate) struct MonitorHandle(Option<Ref<Monitor>>);

impl MonitorHandle {
    /// As [`Queue::wake_front`].
    pub(crate) fn wake_front(self) {
        self.0.as_deref().map(wake_front_if_needed);
    }
}

fn wake_front_if_needed(monitor: &Monitor) {
    if monitor.summary.load().needs_wake_up() {
        PASSES.with(|passes| passes.set(0));
        monitor.wake_front_with(Summary::RELEASED, shim::now());
    }
}

shim::thread_local! {
    /// How often this thread has passed a waiter since it last woke one.
    static PASSES: Cell<u8> = const { Cell::new(0) };
}

/// Counts a pass, and returns true if the count has at most three significant bits, so that a releaser
/// that passes slowly still notices the backstop in time. Fast passes pay for the clock once in 32.
fn is_time_to_check() -> bool {
    let passes = PASSES.with(|passes| {
        passes.set(passes.get().checked_add(1).unwrap_or(128));
        passes.get()
    });
    passes > 1 && passes >> passes.trailing_zeros() < 8
}
