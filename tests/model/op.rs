//! The calls that a thread can be told to make, and what it can report.

use aqs::{AcquireError, Mode, WaitOutcome, WaitRefusal};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    DropIn,
    Reentrant,
    Raw,
    Mutex,
    ReentrantMutex,
}

impl Kind {
    pub fn has_readers(self) -> bool {
        !matches!(self, Self::Mutex | Self::ReentrantMutex)
    }

    /// Whether the writer can lock again. Such a lock's `try_` methods ignore the policy.
    pub fn is_reentrant(self) -> bool {
        !matches!(self, Self::DropIn | Self::Mutex)
    }
}

/// How a call waits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Limit {
    /// The `try_` method.
    Try,
    Zero,
    /// A timeout that runs out within the step.
    Brief,
    /// A token that is cancelled already.
    Cancelled,
    /// The plain blocking method.
    Never,
    /// A timeout that no test outlasts.
    Distant,
    /// A token that a later step may cancel.
    Token,
}

impl Limit {
    /// Whether a call that cannot proceed is still waiting when its step ends.
    pub fn blocks(self) -> bool {
        matches!(self, Self::Never | Self::Distant | Self::Token)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Op {
    Acquire(Mode, Limit),
    Release(Mode),
    /// The drop-in's `upgrade`. The other locks upgrade by acquiring.
    Upgrade(Limit),
    /// Turns one write hold into a read hold.
    Downgrade,
    /// Releases the thread's only hold and at once tries for another, racing those it woke.
    Race {
        held: Mode,
        wanted: Mode,
        limit: Limit,
        keeps: bool,
    },
    /// Enough reads in a row to shard a lock.
    Burst,
    Forget(Mode),
    /// Reads the value through a guard.
    Look,
    /// Adds one to the value through a write guard.
    Increment,
    Wait(Limit),
    NotifyOne,
    NotifyAll,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// Some reads of a burst got in and the others timed out, which the model never expects.
    Mixed,
    Done,
    /// A `try_` method failed.
    Busy,
    Failed(AcquireError),
    NotHeld,
    Value(u64),
    Woke(WaitOutcome),
    Refused(WaitRefusal),
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Holds {
    pub reads: u32,
    pub writes: u32,
}

impl Holds {
    pub const NONE: Self = Self {
        reads: 0,
        writes: 0,
    };

    pub fn of(&mut self, mode: Mode) -> &mut u32 {
        match mode {
            Mode::Shared => &mut self.reads,
            Mode::Exclusive => &mut self.writes,
        }
    }

    pub fn count(mut self, mode: Mode) -> u32 {
        *self.of(mode)
    }
}

/// The end of a call. Threads are numbered in the order they were started.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Reply {
    pub thread: usize,
    pub outcome: Outcome,
    /// The thread's holds afterwards, by its own `status()`.
    pub own: Holds,
}

/// What a bystander can see.
#[derive(Debug, PartialEq, Eq)]
pub struct View {
    pub holds: Holds,
    pub owner: Option<usize>,
    /// In serving order.
    pub queue: Vec<(usize, Mode)>,
    pub sleepers: Vec<usize>,
}
