//! The report of a deadlock.

use std::fmt;

use super::blocked::{Blocked, tell_apart};
use crate::sys::Buffer;

/// A cycle of waits that none of its threads can end. Its `Display` is the report.
#[derive(Clone, Debug)]
pub struct Deadlock {
    threads: Buffer<Blocked>,
    is_suspected: bool,
}

impl Deadlock {
    pub(super) fn new(mut threads: Buffer<Blocked>, is_suspected: bool) -> Self {
        tell_apart(&mut threads);
        Self {
            threads,
            is_suspected,
        }
    }

    pub(super) fn has_stacks(&self) -> bool {
        self.threads.iter().any(|blocked| blocked.stack.is_some())
    }

    pub(super) fn forget_stacks(&mut self) {
        self.threads
            .iter_mut()
            .for_each(|blocked| blocked.stack = None);
    }

    /// Returns the threads, each blocked by the next and the last by the first.
    ///
    /// The first is the victim: the one that runs the handler, and that [`Break`](super::Action::Break)
    /// fails or lets pass a queue, if it does either.
    pub fn threads(&self) -> &[Blocked] {
        &self.threads
    }

    /// Returns whether the cycle has a hold that another thread may yet release, as the holds of
    /// `aqs-parking-lot` and of the patches for parking_lot are, apart from a `Once`'s. Such a cycle fails
    /// no call.
    pub fn is_suspected(&self) -> bool {
        self.is_suspected
    }
}

impl fmt::Display for Deadlock {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.is_suspected {
            f.write_str("suspected ")?;
        }
        match self.threads.len() {
            1 => write!(f, "deadlock of 1 thread:"),
            threads => write!(f, "deadlock among {threads} threads:"),
        }?;
        (self.threads.iter()).try_for_each(|blocked| write!(f, "\n  {blocked}"))?;
        match &self.threads[..] {
            _ if self.is_suspected => f.write_str("\nanother thread may yet release a hold"),
            [alone] => alone.explain_own_hold(f),
            [one, other] if one.is_upgrade_beside(other) => {
                f.write_str("\nupgrade would deadlock: another reader is already upgrading")
            }
            _ => Ok(()),
        }
    }
}

/// Shows the stacks of a deadlock's threads.
pub(crate) struct Stacks<'a>(pub(crate) &'a Deadlock);

impl fmt::Display for Stacks<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0
            .threads
            .iter()
            .try_for_each(|blocked| match &blocked.stack {
                Some(stack) => write!(f, "\nstack of {}:\n{stack}", blocked.thread),
                None => Ok(()),
            })
    }
}
