//! What the user is told.

use std::fmt;
use std::panic::Location;

use super::edge::Pair;
use crate::sys::Label;

/// Locks that were taken in a ring, so that the threads could wait for one another for ever. Its
/// `Display` is the report.
#[derive(Clone, Debug)]
pub struct Inversion {
    steps: Vec<Step>,
}

impl Inversion {
    pub(super) fn of(ring: &[Pair]) -> Self {
        Self {
            steps: ring.iter().map(|pair| Step::of(pair, ring)).collect(),
        }
    }

    /// Returns the steps, each of which takes the lock that the next holds. The last is the call that
    /// has just closed the ring, by asking for the lock that the first holds.
    pub fn steps(&self) -> &[Step] {
        &self.steps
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
        Ok(())
    }
}

/// A call that asked for one lock of an [`Inversion`] while its thread held another.
#[derive(Clone, Debug)]
pub struct Step {
    thread: String,
    held: String,
    held_at: &'static Location<'static>,
    taken: String,
    taken_at: &'static Location<'static>,
}

impl Step {
    /// The thread is told by its id too if another of the `ring` has its name.
    fn of(pair: &Pair, ring: &[Pair]) -> Self {
        let (thread, name) = (pair.held.thread, pair.thread_name.get());
        let shows_id =
            (ring.iter()).any(|it| it.held.thread != thread && it.thread_name.get() == name);
        Self {
            thread: Label {
                thread,
                name,
                shows_id,
            }
            .to_string(),
            held: pair.held.name.to_string(),
            held_at: pair.held.site,
            taken: pair.wanted.name.to_string(),
            taken_at: pair.wanted.site,
        }
    }

    /// Returns where the thread had taken the lock that it held.
    pub fn held_at(&self) -> &'static Location<'static> {
        self.held_at
    }

    /// Returns where it asked for the other.
    pub fn taken_at(&self) -> &'static Location<'static> {
        self.taken_at
    }
}
