//! Waking the front, and what becomes of a wake-up that is not answered.
//!
//! A waiter must *answer* a wake-up, by leaving or by parking again. An interrupt needs no answer.
//!
//! A waiter holds arrivals back only once it has run and lost, as in Go's mutex: it then makes the front
//! *overdue* itself. Otherwise everybody would wait for a thread that has no core. If it does not run at all,
//! an arrival makes it overdue after [`BACKSTOP`], so that a busy thread gives up its core.
//!
//! Nobody watches a wake-up's deadline: whoever it holds up compares that with the clock.
//!
//! | After the wake-up | If the waiter has not answered |
//! |---|---|
//! | [`ARRIVALS_WAIT`] | It holds arrivals back no longer. The wake-up has *expired*. |
//! | [`WAITERS_WAIT`] | The waiters behind it take their turns without it. It has *stalled*. |
//!
//! Expiry never cancels a wake-up or takes a place away, and rules that promise an order can still
//! see whom they would pass.

use std::time::Duration;

use super::monitor::{Monitor, Timestamp};
use super::node::Node;
use super::parker::Activity;
use super::request::{Class, Mode, Room};
use super::summary::Summary;
use crate::sys::pool::Ref;
use crate::sys::shim::Instant;

/// How long arrivals may pass a waiter that has been woken and has yet to run.
const BACKSTOP: Duration = Duration::from_millis(20);

/// How long arrivals wait for a waiter that has been woken.
pub(crate) const ARRIVALS_WAIT: Duration = Duration::from_millis(2);

/// How long the other waiters do. It is many time slices, so that a busy machine keeps their order.
pub(super) const WAITERS_WAIT: Duration = Duration::from_millis(40);

/// How long both arrivals and waiters wait after a fair unlock.
const HAND_OFF_WAIT: Duration = Duration::from_millis(50);

/// How long all the waiters may have slept before a timer wakes every one. It ends well before they stall.
const STILLNESS: Duration = WAITERS_WAIT.checked_div(2).unwrap();

/// How long timers leave a queue alone, for each waiter. It is many times what a wake-up costs.
const PAUSE_FOR_EACH_WAITER: Duration = Duration::from_millis(1);

/// How many members of its group a waiter looks at, to wake those that sleep. Looking past those that
/// have been woken makes wake-ups come from every core, so the kernel spreads the group over them.
/// The bound keeps the cost of a large group linear.
const HELPED: u32 = 64;

/// How long a thread sleeps at first, with so many others `ahead` of it. Without a time that grows with
/// the queue, a crowd would keep the machine busy waking itself.
pub(super) fn first_sleep(ahead: u64) -> Duration {
    WAITERS_WAIT + PAUSE_FOR_EACH_WAITER * ahead as u32
}

impl Monitor {
    /// Wakes the front. `WOKEN` is set first, so that the answer cannot come before it.
    pub(super) fn wake_front(&self, now: Instant) {
        self.wake_front_with(Summary::EMPTY, now);
    }

    /// The same, and sets `flags` too.
    pub(super) fn wake_front_with(&self, flags: Summary, now: Instant) {
        if self.reserve(Summary::WOKEN.with(flags), now) && !self.unpark_front(now) {
            self.expire_wake_up();
        }
    }

    /// Wakes the waiters at the front, and returns whether any of them has yet to stall.
    ///
    /// Those that have stalled are woken too. One may be about to park, and so to be first again.
    fn unpark_front(&self, now: Instant) -> bool {
        let mut has_found_one = false;
        for class in Class::ALL {
            self.find(class, |node| {
                if !self.is_front_among(node, |other| other != class, now) {
                    return class != Class::Urgent;
                }
                let is_live = node.parker.is_live(now);
                node.parker.wake(now, WAITERS_WAIT);
                has_found_one |= is_live;
                is_live && class.goes_one_by_one()
            });
        }
        has_found_one
    }

    /// Returns whether the wake-up was standing until now.
    fn expire_wake_up(&self) -> bool {
        let expire = |summary: Summary| {
            let is_standing = summary.is_woken() && !summary.is_expired();
            is_standing.then(|| summary.with(Summary::EXPIRED).without(Summary::HAND_OFF))
        };
        self.summary.update(expire).is_ok()
    }

    /// Answers the wake-up for the whole front, so that the next release makes another.
    pub(super) fn ask_for_wake_up(&self) {
        if self.summary.load().is_woken() {
            self.summary
                .modify(|summary| summary.without(Summary::WAKE_UP));
        }
    }

    /// Makes the front overdue if it has not run in time, for an arrival that is about to pass it.
    pub(super) fn note_passing(&self, now: Instant) {
        if !self.is_within(BACKSTOP, &self.last_wake_up, now) {
            self.reserve(Summary::OVERDUE, now);
            // The thread that set `WOKEN` may have stalled before the wake-up.
            self.unpark_front(now);
        }
    }

    /// Has the front go next, as after a fair unlock, unless all the waiters have stalled.
    pub(super) fn hand_off(&self, now: Instant) {
        let is_live = |node: &Ref<Node>| node.parker.is_live(now);
        if (Class::ALL.iter()).any(|&class| self.find(class, is_live).is_some()) {
            self.reserve(Summary::SENIORITY, now);
        }
    }

    /// Sets `flags`, which hold arrivals back, and starts the time for which they do so afresh. It fails
    /// if nobody waits, because the monitor stays and its next waiter must inherit no flags.
    fn reserve(&self, flags: Summary, now: Instant) -> bool {
        self.set_time(&self.last_wake_up, now);
        let reserve = |summary: Summary| {
            (summary.has_waiters()).then(|| summary.without(Summary::EXPIRED).with(flags))
        };
        self.summary.update(reserve).is_ok()
    }

    /// Makes sure that the front has been woken, for a thread that it holds up. Returns when that
    /// wake-up expires, or `None` if it has.
    ///
    /// This wakes it at most once in [`ARRIVALS_WAIT`], however many threads ask.
    pub(super) fn ensure_woken(&self, now: Instant) -> Option<Instant> {
        let summary = self.summary.load();
        let length = match summary.has(Summary::HAND_OFF) {
            true => HAND_OFF_WAIT,
            false => ARRIVALS_WAIT,
        };
        match self.time_of(&self.last_wake_up) {
            _ if summary.is_expired() => None,
            Some(time) if now < time + length => Some(time + length),
            _ if summary.is_woken() => {
                if self.expire_wake_up() {
                    // The thread that set `WOKEN` may have stalled before the wake-up.
                    self.unpark_front(now);
                }
                None
            }
            _ => {
                self.wake_front(now);
                Some(now + length)
            }
        }
    }

    /// Follows the end of the timer of `node`, which is not at the front. If a waiter ahead seems to
    /// have stalled, this returns when to look again.
    pub(super) fn check_predecessors(&self, node: &Ref<Node>, now: Instant) -> Option<Instant> {
        let soon = now + ARRIVALS_WAIT;
        let expiry = match self.has_just_answered(now) {
            true => Some(soon),
            false => self.ensure_woken(now),
        };
        match (self.time_left_for_late_waiter(now), expiry) {
            (Some(left), _) if !left.is_zero() => Some(now + left),
            // One has stalled, and the next has been woken in its place.
            (Some(_), Some(expiry)) => Some(expiry),
            (None, Some(_)) => None,
            // The next does not answer either, and there may be any number of them.
            (Some(_), None) => {
                self.wake_everybody(node, now);
                Some(soon)
            }
            // The wake-up has expired without having reached the present front.
            (None, None) => {
                self.unpark_front(now);
                Some(soon)
            }
        }
    }

    /// Whether the front has answered a wake-up that is too recent for a timer to repeat it.
    fn has_just_answered(&self, now: Instant) -> bool {
        let summary = self.summary.load();
        let pause = PAUSE_FOR_EACH_WAITER * summary.waiters() as u32;
        !summary.is_woken() && self.is_within(pause, &self.last_wake_up, now)
    }

    fn is_within(&self, length: Duration, start: &Timestamp, now: Instant) -> bool {
        self.time_of(start).is_some_and(|time| now < time + length)
    }

    /// Gives all the waiters but `caller` one short deadline, if the queue has been still for
    /// [`STILLNESS`]. If others are answering, it is they who keep the front from running.
    fn wake_everybody(&self, caller: &Ref<Node>, now: Instant) {
        if self.is_within(STILLNESS, &self.last_activity, now) {
            return;
        }
        self.set_time(&self.last_activity, now);
        for class in Class::ALL {
            self.find(class, |node| {
                if node != caller {
                    node.parker.wake(now, ARRIVALS_WAIT);
                }
                false
            });
        }
    }

    /// The least time that the first waiter of a list has left to answer, if any is late.
    fn time_left_for_late_waiter(&self, now: Instant) -> Option<Duration> {
        let time_left = |class| match self.first(class)?.parker.activity(now)? {
            Activity::Woken(left) if left <= WAITERS_WAIT - ARRIVALS_WAIT => Some(left),
            Activity::Stalled => Some(Duration::ZERO),
            _ => None,
        };
        Class::ALL.into_iter().filter_map(time_left).min()
    }

    /// Takes away the rights of a front that has changed.
    pub(super) fn end_seniority(&self) {
        if self.summary.load().has(Summary::SENIORITY) {
            self.summary
                .modify(|summary| summary.without(Summary::SENIORITY));
        }
    }

    /// Whether a waiter at the front could acquire, given the `room` that a holder leaves.
    pub(super) fn front_fits(&self, room: Room, now: Instant) -> bool {
        let is_shared_front = |class| {
            let first = self.first(class);
            first.is_some_and(|node| {
                let is_shared = node.request.mode == Mode::Shared || class == Class::Urgent;
                is_shared && self.is_front(&node, now)
            })
        };
        match room {
            Room::Full => false,
            Room::ForShared => Class::ALL.into_iter().any(is_shared_front),
            Room::ForAnybody => true,
        }
    }

    /// Wakes those that sleep among the next [`HELPED`] members of a group behind `node`. The thread
    /// that wakes a group can lose its core to the first member that it wakes.
    pub(super) fn help_wake_group(&self, node: &Ref<Node>, now: Instant) {
        let mut left = HELPED;
        self.find_behind(node, |member| {
            if member.parker.activity(now) == Some(Activity::Parked) {
                if !self.is_front(member, now) {
                    return true;
                }
                member.parker.wake(now, WAITERS_WAIT);
            }
            left -= 1;
            left == 0
        });
    }

    /// Wakes two of the sleepers just behind `node`, in a crowd that has been notified and may enter in any
    /// order. If each were woken only by the release before it, the cores would idle between them.
    pub(super) fn help_wake_crowd(&self, node: &Ref<Node>, now: Instant) {
        let (mut to_wake, mut to_see) = (2, 16);
        self.find_behind(node, |next| {
            if next.parker.activity(now) == Some(Activity::Parked) {
                next.parker.wake(now, WAITERS_WAIT);
                to_wake -= 1;
            }
            to_see -= 1;
            to_wake == 0 || to_see == 0
        });
    }
}

#[cfg(all(test, not(aqs_loom)))]
#[test]
fn a_wake_up_that_comes_after_the_last_waiter_leaves_nothing_to_the_next() {
    use super::anchor::Anchored;

    let monitor = Monitor::new();
    monitor.wake_front(crate::sys::shim::now());
    assert!(monitor.summary.load() == Summary::EMPTY);
}
