//! What a waiter asks of the queue.

use std::thread::ThreadId;

/// The two ways to hold a synchronizer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Mode {
    /// Alone, as a writer does.
    Exclusive,
    /// Along with others, as a reader does.
    Shared,
}

/// A thread that was waiting when the list was taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Waiter {
    pub(super) thread: ThreadId,
    pub(super) mode: Mode,
}

impl Waiter {
    /// Returns the waiting thread.
    pub fn thread(&self) -> ThreadId {
        self.thread
    }

    /// Returns the mode it asked for.
    pub fn mode(&self) -> Mode {
        self.mode
    }
}

/// Which of the queue's lists a waiter joins.
///
/// The earliest `Exclusive` or `Upgrade` waiter is a *barrier* to the `Shared` and `Upgradable`
/// ones that came after it. Among the waiters that no barrier stops, the lanes go in this order.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Lane {
    /// Wants shared mode, and passes every writer.
    Recursive,
    Shared,
    /// As `Upgradable`, for a thread that reads already, so that writers wait for it.
    NestedUpgradable,
    /// Wants to write while it reads, so that other writers wait for it.
    Upgrade,
    /// Wants a read hold that only one thread can have. It keeps its place before later writers,
    /// but holds back no reader and no upgrade.
    Upgradable,
    Exclusive,
}

impl Lane {
    pub(super) const ALL: [Self; 6] = [
        Self::Recursive,
        Self::Shared,
        Self::NestedUpgradable,
        Self::Upgrade,
        Self::Upgradable,
        Self::Exclusive,
    ];

    pub(crate) fn mode(self) -> Mode {
        match self {
            Self::Upgrade | Self::Exclusive => Mode::Exclusive,
            _ => Mode::Shared,
        }
    }

    pub(crate) fn is_upgradable(self) -> bool {
        matches!(self, Self::NestedUpgradable | Self::Upgradable)
    }

    pub(super) fn stops_at_barrier(self) -> bool {
        matches!(self, Self::Shared | Self::Upgradable)
    }
}

/// Counts before the order of arrival does. All the waiters of one lane have the same.
#[derive(Clone, Copy)]
pub(crate) enum Priority {
    High,
    Normal,
    Low,
}

/// What the queue may assume about a waiter's rules.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Serving {
    /// Nothing. Waiters are called one by one, each as soon as the one before has left.
    OneByOne,
    /// If one shared waiter can acquire, so can its neighbours.
    Together,
    /// That too, and they are a lock's: the state is zero when it is free and counts the exclusive
    /// holds in its low 16 bits, and every hold keeps the exclusive waiters out.
    Lock,
}

impl Serving {
    /// Whether a lock in `state` has a writer.
    pub(crate) fn is_written(state: u32) -> bool {
        state as u16 != 0
    }
}

/// How a waiter queues.
#[derive(Clone, Copy)]
pub(crate) struct Claim {
    pub(crate) lane: Lane,
    pub(crate) priority: Priority,
    pub(crate) serving: Serving,
}

impl Claim {
    /// A place in arrival order that assumes nothing about the rules.
    pub(crate) const fn plain(mode: Mode) -> Self {
        Self {
            lane: match mode {
                Mode::Shared => Lane::Shared,
                Mode::Exclusive => Lane::Exclusive,
            },
            priority: Priority::Normal,
            serving: Serving::OneByOne,
        }
    }

    pub(crate) fn mode(self) -> Mode {
        self.lane.mode()
    }

    /// Whether it is called in a *group*, along with its neighbours in the lane.
    pub(crate) fn is_grouped(self) -> bool {
        matches!(self.lane, Lane::Recursive | Lane::Shared) && self.serving != Serving::OneByOne
    }

    /// Whether `state` might let it acquire. Only of a lock can the queue tell that it will not.
    pub(crate) fn may_fit(self, state: u32) -> bool {
        match (self.serving, self.lane) {
            (Serving::Lock, Lane::Exclusive) => state == 0,
            (Serving::Lock, _) => !Serving::is_written(state),
            _ => true,
        }
    }

    /// Whether it goes after an earlier waiter in `lane`.
    pub(super) fn follows(self, lane: Lane) -> bool {
        match self.lane {
            Lane::Exclusive => true,
            Lane::Upgrade => lane == Lane::Shared,
            own if own == lane => !self.is_grouped(),
            own => own.stops_at_barrier() && lane.mode() == Mode::Exclusive,
        }
    }
}
