//! The ways to ask for a lock, and to hold one.

use crate::queue::Mode;

/// What a call asks of a lock.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Access {
    Read,
    /// A read that passes every waiting writer.
    RecursiveRead,
    UpgradableRead,
    /// An upgradable read by a thread that reads already.
    NestedUpgradableRead,
    Write,
    Upgrade,
}

impl Access {
    pub(crate) fn mode(self) -> Mode {
        self.hold().mode()
    }

    /// The hold that it gives.
    #[inline]
    pub(crate) fn hold(self) -> Hold {
        match self {
            Self::Write | Self::Upgrade => Hold::Exclusive,
            Self::Read | Self::RecursiveRead => Hold::Shared,
            Self::UpgradableRead | Self::NestedUpgradableRead => Hold::Upgradable,
        }
    }

    pub(crate) fn can_stand_behind_writers(self) -> bool {
        matches!(self, Self::Read | Self::UpgradableRead)
    }

    /// Whether `hold` keeps the call waiting.
    pub(crate) fn conflicts_with(self, hold: Hold) -> bool {
        match hold {
            Hold::Exclusive => true,
            Hold::Shared => self.mode() == Mode::Exclusive,
            Hold::Upgradable => matches!(self, Self::UpgradableRead | Self::NestedUpgradableRead),
        }
    }
}

/// A way to hold a lock.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Hold {
    Exclusive,
    Shared,
    /// The right to upgrade, which one reader has.
    Upgradable,
}

impl Hold {
    pub(crate) fn mode(self) -> Mode {
        match self {
            Self::Exclusive => Mode::Exclusive,
            Self::Shared | Self::Upgradable => Mode::Shared,
        }
    }
}
