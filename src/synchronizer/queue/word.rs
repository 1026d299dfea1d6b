//! The queue's word: the tail node's address, with flags in the bits its alignment frees.

use std::ops::BitOr;

use super::node::{Mode, Node, NodeRef};

/// A set of the word's flags.
///
/// The last four are *facts* about the line, for arrivals that may not follow links. A waiter
/// shows in the `_QUEUED` facts from the instant it joins. All four may lag while there is a
/// steward, but never after a leaver has returned, and a waiter that a stale fact held back is
/// called again. Fairness rests on them; exclusion does not.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Flags(usize);

impl Flags {
    pub(crate) const NONE: Self = Self(0);
    /// A thread is steward.
    pub(super) const STEWARD: Self = Self(1);
    /// A release happened that the steward has yet to act on.
    pub(super) const LOOK_AGAIN: Self = Self(1 << 1);
    /// The first waiter may be asleep, so a release must call it. May be set needlessly.
    pub(crate) const ARMED: Self = Self(1 << 2);
    /// Some waiter wants shared mode.
    pub(crate) const SHARED_QUEUED: Self = Self(1 << 3);
    /// Some waiter wants exclusive mode.
    pub(crate) const EXCLUSIVE_QUEUED: Self = Self(1 << 4);
    /// The first waiter wants exclusive mode.
    pub(crate) const EXCLUSIVE_FIRST: Self = Self(1 << 5);
    /// The first waiter has been passed over for long enough.
    pub(crate) const OVERDUE: Self = Self(1 << 6);

    /// There is some waiter.
    pub(crate) const QUEUED: Self = Self(Self::SHARED_QUEUED.0 | Self::EXCLUSIVE_QUEUED.0);
    pub(super) const FACTS: Self = Self(Self::QUEUED.0 | Self::EXCLUSIVE_FIRST.0 | Self::OVERDUE.0);
    const ALL: Self = Self((1 << 7) - 1);

    pub(super) fn queued(mode: Mode) -> Self {
        match mode {
            Mode::Shared => Self::SHARED_QUEUED,
            Mode::Exclusive => Self::EXCLUSIVE_QUEUED,
        }
    }

    /// Whether any of `flags` is set.
    #[inline]
    pub(crate) fn has(self, flags: Self) -> bool {
        self.0 & flags.0 != 0
    }

    /// These flags if `condition` holds, and otherwise none.
    pub(super) fn when(self, condition: bool) -> Self {
        if condition { self } else { Self::NONE }
    }

    pub(super) fn bits(self) -> usize {
        self.0
    }
}

impl BitOr for Flags {
    type Output = Self;

    #[inline]
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

static_assertions::const_assert!(align_of::<Node>() > Flags::ALL.0);

/// A node's address, or zero.
///
/// It is an integer rather than a pointer because a compare-and-swap cannot tell a node from a
/// later one at the same address. Provenance is picked up only when the link is followed.
#[derive(Clone, Copy)]
pub(super) struct Link(pub(super) usize);

impl Link {
    pub(super) const NONE: Self = Self(0);
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Word(pub(super) usize);

impl Word {
    pub(super) const EMPTY: Self = Self(0);

    #[inline]
    pub(super) fn flags(self) -> Flags {
        Flags(self.0 & Flags::ALL.0)
    }

    pub(super) fn tail(self) -> Link {
        Link(self.without(Flags::ALL).0)
    }

    pub(super) fn with(self, flags: Flags) -> Self {
        Self(self.0 | flags.0)
    }

    pub(super) fn without(self, flags: Flags) -> Self {
        Self(self.0 & !flags.0)
    }

    pub(super) fn with_tail(self, tail: Link) -> Self {
        Self(tail.0).with(self.flags())
    }

    pub(super) fn with_arrival(self, node: NodeRef) -> Self {
        let fact = node.claim().map(|claim| Flags::queued(claim.mode));
        self.with_tail(node.link())
            .with(fact.unwrap_or(Flags::NONE))
    }

    /// The word as a steward leaves it on taking its messages.
    pub(super) fn collected(self) -> Self {
        self.with_tail(Link::NONE)
            .without(Flags::LOOK_AGAIN)
            .with(Flags::STEWARD)
    }

    /// Whether anything was posted since the steward last collected.
    pub(super) fn has_messages(self) -> bool {
        self != self.collected()
    }
}
