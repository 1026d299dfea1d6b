//! What the user is told of an inversion.

use std::fmt;
use std::panic::Location;

/// Locks that were taken in a ring, so that the threads could wait for one another for ever. Its
/// `Display` is the report. Only the `track_holds` feature finds them.
#[derive(Clone, Debug)]
pub struct Inversion {
    pub(super) steps: Vec<Step>,
    pub(super) is_by_class: bool,
}

impl Inversion {
    /// Returns the steps, each of which takes the lock that the next holds. The last is the call that
    /// has just closed the ring, by asking for the lock that the first holds.
    pub fn steps(&self) -> &[Step] {
        &self.steps
    }

    /// Returns whether the ring is one of classes, so that its steps may have been on different locks.
    pub fn is_by_class(&self) -> bool {
        self.is_by_class
    }

    /// Adds the stacks to the report.
    pub(crate) fn fmt_stacks(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.steps.iter().try_for_each(|step| match &step.stack {
            Some(stack) => write!(
                f,
                "\nstack of {} at {}:\n{stack}",
                step.thread, step.taken_at
            ),
            None => Ok(()),
        })
    }
}

impl fmt::Display for Inversion {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("lock order inversion, which can deadlock:")?;
        for (index, step) in self.steps.iter().enumerate() {
            let (takes, holds) = match index + 1 == self.steps.len() {
                true => ("takes", "holds"),
                false => ("took", "held"),
            };
            write!(
                f,
                "\n  {} {takes} {} at {} while it {holds} {} from {}",
                step.thread, step.taken, step.taken_at, step.held, step.held_at
            )?;
        }
        match self.is_by_class {
            true => f.write_str(
                "\nthe order is by class, so the steps may have been on different objects",
            ),
            false => Ok(()),
        }
    }
}

/// A call that asked for one lock of an [`Inversion`] while its thread held another.
#[derive(Clone, Debug)]
pub struct Step {
    pub(crate) thread: String,
    pub(crate) held: String,
    pub(super) held_at: &'static Location<'static>,
    pub(crate) taken: String,
    pub(super) taken_at: &'static Location<'static>,
    pub(super) stack: Option<String>,
}

impl Step {
    /// Returns where the thread had taken the lock that it held.
    pub fn held_at(&self) -> &'static Location<'static> {
        self.held_at
    }

    /// Returns where it asked for the other.
    pub fn taken_at(&self) -> &'static Location<'static> {
        self.taken_at
    }

    /// Returns the thread's stack as it asked, if `RUST_BACKTRACE` or `RUST_LIB_BACKTRACE` wants stacks.
    pub fn backtrace(&self) -> Option<&str> {
        self.stack.as_deref()
    }
}
