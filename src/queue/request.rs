//! What a waiter asks of the queue, and the order that follows from it.

use crate::sys::OsThread;

/// The two ways to hold a synchronizer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub enum Mode {
    /// Alone, as a writer does.
    Exclusive,
    /// Along with others, as a reader does.
    Shared,
}

/// A thread that was waiting when the list was taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Waiter {
    pub(super) thread: OsThread,
    pub(super) mode: Mode,
}

impl Waiter {
    /// Returns the waiting thread.
    pub fn thread(&self) -> OsThread {
        self.thread
    }

    /// Returns the mode it asked for.
    pub fn mode(&self) -> Mode {
        self.mode
    }
}

/// Which of the queue's lists a waiter joins. The classes differ in whom they wait for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Class {
    /// Goes before the `Serial` waiters, whenever it came. An upgrade does.
    Urgent,
    /// Goes along with its neighbours in the list. A reader does.
    Group,
    /// Goes one at a time, but holds no `Group` waiter back. An upgradable read does.
    Limited,
    /// Goes one at a time, after all who came before it. A writer does.
    Serial,
}

impl Class {
    pub(super) const ALL: [Self; 4] = [Self::Urgent, Self::Group, Self::Limited, Self::Serial];

    /// Whether a waiter waits for the earlier ones of its own class.
    pub(super) fn goes_one_by_one(self) -> bool {
        matches!(self, Self::Limited | Self::Serial)
    }

    /// Whether a waiter of this class can have to wait for one of `other`.
    pub(super) fn may_follow(self, other: Self) -> bool {
        match self {
            Self::Urgent => other == Self::Group,
            Self::Group => matches!(other, Self::Urgent | Self::Serial),
            Self::Limited => other != Self::Group,
            Self::Serial => true,
        }
    }
}

/// A higher priority goes first, whatever the order of arrival. All waiters of a class share one.
#[derive(Clone, Copy)]
pub(crate) enum Priority {
    High,
    Normal,
    Low,
}

/// How a waiter queues.
#[derive(Clone, Copy)]
pub(crate) struct Request {
    pub(crate) mode: Mode,
    pub(crate) class: Class,
    pub(crate) priority: Priority,
}

impl Request {
    /// Whether it is `Urgent` and exclusive, as an upgrade is. Such a waiter takes the rank of the
    /// first `Serial` one, so it still lets an earlier group go first.
    pub(super) fn jumps_the_line(self) -> bool {
        self.class == Class::Urgent && self.mode == Mode::Exclusive
    }
}

/// Which waiters could acquire beside a thread that leaves the queue.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Room {
    Full,
    ForShared,
    ForAnybody,
}
