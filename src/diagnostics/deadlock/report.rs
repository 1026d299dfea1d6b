//! What the user is told.

use std::cmp::Reverse;
use std::fmt;

use super::blocked::{Blocked, add_system_names, tell_apart};
use super::cycle::{Basis, Cycle};
use super::list::List;
use super::subject::Waiting;
use super::timing;
use crate::diagnostics::settings::print_line;
use crate::sys::Buffer;
use crate::sys::shim::{self, Instant};

/// A cycle of waits that none of its threads can end. Its `Display` is the report.
#[derive(Clone, Debug)]
pub struct Deadlock {
    threads: Buffer<Blocked>,
    is_suspected: bool,
}

impl Deadlock {
    pub(super) fn of(cycle: &Cycle, list: &List, now: Instant) -> Self {
        let lines = (cycle.links()).map(|(edge, blocker)| {
            Blocked::in_cycle(&list[edge.waiter], &list[blocker], edge.reason, now)
        });
        let mut threads: Buffer<_> = lines.collect();
        tell_apart(&mut threads);
        Self {
            threads,
            is_suspected: cycle.basis == Basis::Suspicion,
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
    /// `aqs-parking-lot` and of the patches are, apart from a `Once`'s. Such a cycle fails no call.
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
pub(super) struct Stacks<'a>(pub(super) &'a Deadlock);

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

/// Shows the report, and then any stacks.
pub(super) struct WithStacks<'a>(pub(super) &'a Deadlock);

impl fmt::Display for WithStacks<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.0, Stacks(self.0))
    }
}

/// Lists the threads that have waited for a lock for longer than the [delay](super::set_delay),
/// longest first. Timed and cancellable waits are among them. Threads have the
/// [system's names](crate::OsThread::name).
///
/// ```
/// for blocked in aqs::deadlock::blocked_threads() {
///     eprintln!("for {:?}: {blocked}", blocked.waited());
/// }
/// ```
pub fn blocked_threads() -> Vec<Blocked> {
    let Some(delay) = timing::delay() else {
        return Vec::new();
    };
    let mut lines: Buffer<_> = List::with(|list| {
        let now = shim::now();
        let lines = list
            .iter()
            .map(|entry| Blocked::at_large(entry.waiting(), now));
        lines.filter(|line| line.waited() >= delay).collect()
    });
    lines.sort_by_key(|blocked| Reverse(blocked.waited()));
    add_system_names(&mut lines);
    tell_apart(&mut lines);
    lines.to_vec()
}

/// Prints the line of a long wait. It stands alone, so it always tells its thread and its lock.
pub(super) fn warn(waiting: Waiting<'_>) {
    let mut lines = [Blocked::at_large(waiting, shim::now())];
    add_system_names(&mut lines);
    let [line] = lines;
    let (waited, id, lock) = (line.waited(), line.thread().id(), line.lock_address());
    print_line(format_args!(
        "{line} (for {waited:.1?}, tid {id}, lock {lock:#x})"
    ));
}
