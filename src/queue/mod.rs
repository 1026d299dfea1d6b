//! The wait queue. It orders threads and wakes them, and knows nothing of what they wait for.
//!
//! A queue is one word, the *anchor*. While anyone waits, that points at a *header*, which has a
//! CLH-style list for each class of waiter and a one-word *summary* of them all.
//!
//! ```text
//!   anchor ──▶ header ─┬─ Group:   a ──▶ b ──▶ e        tickets give the order:
//!              summary ├─ Serial:  C ──▶ D              a b C D e
//!                      └─ two more, for upgrades        └┬┘ the front
//! ```
//!
//! The *front* is the waiters that have nobody to wait for, apart from any who have stalled. A
//! release *calls* the front, which wakes it. It hands nothing over: a waiter that is called tries
//! for itself, and either leaves or asks to be called again.
//!
//! No thread is in charge. Every step is a compare-and-swap that fails only because another thread's
//! succeeded. All of it is safe code, on the counted references of [`pool`](crate::sys::pool).
//!
//! | File | Has |
//! |---|---|
//! | `request`, `node` | what a waiter asks for, and whom it follows |
//! | `parker` | one waiter's sleep, and the deadline of its call |
//! | `list` | the lock-free list |
//! | `anchor`, `summary`, `header` | the word, the counts and flags, and the lists |
//! | `call` | calling the front, and when a call expires |
//! | `place` | joining and leaving |
//! | `listeners` | the waiters of conditions and tokens |
//!
//! # Invariants
//!
//! 1. The anchor points at a header for as long as that has users, who all borrow the queue. Nobody
//!    reaches the anchor through a node, so it may move or be freed whenever it is not borrowed.
//! 2. A thread that joins or leaves changes its list and then the summary, and only then looks at
//!    the other waiters. So of a joiner and a leaver, at least one sees the other.
//! 3. While the summary says `CALLED`, a waiter at the front is awake, or a call is on its way to
//!    one. That waiter clears the flag before it parks, or passes the call on as it leaves.
//!
//! A thread that stalls can break the third for as long as it stalls. The waiters' timers cover that.

#![forbid(unsafe_code)]

mod anchor;
mod call;
mod header;
pub(crate) mod list;
mod listeners;
mod node;
mod parker;
mod place;
mod request;
mod summary;

use std::cell::Cell;

pub(crate) use call::{ARRIVALS_WAIT, WAITERS_WAIT};
pub(crate) use listeners::{ConditionWaiter, Listener, Listeners, Wakeup};
pub(crate) use parker::Round;
pub(crate) use place::{Alarm, Debt, Place};
pub(crate) use request::{Class, Priority, Request, Room};
pub use request::{Mode, Waiter};
pub(crate) use summary::Summary;

use crate::sys::pool::Ref;
use crate::sys::shim::{self, Instant};
use anchor::Anchor;
use header::Header;
use node::Rank;

pub(crate) struct Queue(Anchor<Header>);

impl Queue {
    pub(crate) const fn new() -> Self {
        Self(Anchor::new())
    }

    /// Whether nobody is queued, or waits on a condition to come back here.
    #[inline(always)]
    pub(crate) fn is_idle(&self) -> bool {
        self.0.is_idle()
    }

    #[inline]
    pub(crate) fn summary(&self) -> Summary {
        self.0.summary()
    }

    /// A multiple of four that the queue keeps for its owner, at no cost in space. It starts as zero.
    #[inline(always)]
    pub(crate) fn label(&self) -> u64 {
        self.0.label()
    }

    /// Replaces the label if it is `current`, and returns whether it was.
    pub(crate) fn relabel(&self, current: u64, new: u64) -> bool {
        self.0.relabel(current, new)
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

    /// Follows a release, and calls the front unless it has been called already.
    pub(crate) fn call_front(&self) {
        if self.summary().needs_call() {
            self.waiters_handle().call_front();
        }
    }

    /// A way to call the present waiters that stays valid when the queue is gone.
    pub(crate) fn waiters_handle(&self) -> WaitersHandle {
        WaitersHandle(self.0.header())
    }

    /// Whether the front is overdue, for an arrival that would otherwise pass it.
    ///
    /// A front that has been called may be waiting for a core, and then no release looks at the
    /// clock. So some of the arrivals that pass it do, and may mark it overdue and wake it again.
    pub(crate) fn is_overdue(&self) -> bool {
        let mut summary = self.summary();
        let is_decided = summary.has(Summary::OVERDUE.with(Summary::EXPIRED));
        if summary.is_called() && !is_decided && is_time_to_check() {
            self.with_header(|header| header.note_passing(shim::now()));
            summary = self.summary();
        }
        summary.has(Summary::OVERDUE) && !summary.is_expired()
    }

    /// See [`ensure_called`](Ref::ensure_called).
    pub(crate) fn ensure_called(&self, now: Instant) -> Option<Instant> {
        self.with_header(|header| header.ensure_called(now))?
    }

    /// Has the front go next. The caller is about to release.
    #[inline]
    pub(crate) fn hand_off(&self) {
        if !self.is_idle() {
            self.with_header(|header| header.hand_off(shim::now()));
        }
    }

    /// Wakes the waiters of `class` to look around. They see what the caller did before, or joined
    /// late enough to see it by themselves.
    pub(crate) fn interrupt(&self, class: Class) {
        self.with_header(|header| {
            header.summary().touch();
            header.find(class, |node| {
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
            self.with_header(|header| header.summary().modify(set));
        }
    }

    /// The mode of the first waiter of `class`, if that has nobody at all to wait for.
    pub(crate) fn leader_of(&self, class: Class) -> Option<Mode> {
        let header = self.0.header()?;
        let first = header.first(class)?;
        (!header.any_predecessor(&first, |_| true, &mut |_| true)).then_some(first.request.mode)
    }

    /// Lists the waiters that `is_listed` accepts, in the order they will be served.
    pub(crate) fn waiters(&self, is_listed: impl Fn(Request) -> bool) -> Vec<Waiter> {
        let mut listed = Vec::new();
        for class in Class::ALL {
            let list = |header: &Ref<Header>| {
                header.find(class, |node| {
                    let is_first = class == Class::Urgent && node.request.mode == Mode::Shared;
                    let rank = if is_first { Rank::FIRST } else { node.rank() };
                    listed.extend(is_listed(node.request).then(|| (rank, node.waiter())));
                    false
                })
            };
            self.with_header(list);
        }
        // The sort is stable, so an `Urgent` waiter stays before the one whose rank it took.
        listed.sort_by_key(|&(rank, _)| rank);
        listed.into_iter().map(|(_, waiter)| waiter).collect()
    }

    fn with_header<T>(&self, f: impl FnOnce(&Ref<Header>) -> T) -> Option<T> {
        self.0.header().as_ref().map(f)
    }
}

/// A reference to a queue's header, if it had one.
pub(crate) struct WaitersHandle(Option<Ref<Header>>);

impl WaitersHandle {
    /// As [`Queue::call_front`].
    pub(crate) fn call_front(self) {
        if let Some(header) = self.0.filter(|it| it.summary().load().needs_call()) {
            PASSES.with(|passes| passes.set(0));
            header.call_front(shim::now());
        }
    }
}

shim::thread_local! {
    /// How often this thread has passed a waiter since it last called one.
    static PASSES: Cell<u8> = const { Cell::new(0) };
}

/// Counts a pass, and returns true for the 2nd, the 4th, the 8th and so on, and then for every 64th.
/// So slow passes are noticed early, and fast ones seldom pay for the clock.
fn is_time_to_check() -> bool {
    let passes = PASSES.with(|passes| {
        passes.set(if passes.get() == 127 {
            64
        } else {
            passes.get() + 1
        });
        passes.get()
    });
    passes > 1 && passes.is_power_of_two()
}
