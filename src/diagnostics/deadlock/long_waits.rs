//! What the user is told of the waits that are long, whether or not they are in a cycle.

use std::cmp::Reverse;
use std::fmt;

use super::blocked::{Blocked, add_system_names, tell_apart};
use super::timing;
use crate::diagnostics::output::Emit;
use crate::diagnostics::waits::{List, Waiting};
use crate::sys::{Buffer, shim};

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
        let long = (list.iter()).filter(|it| now.saturating_duration_since(it.wait.since) >= delay);
        long.map(|it| Blocked::outside_cycle(it.waiting(), now))
            .collect()
    });
    lines.sort_by_key(|blocked| Reverse(blocked.waited()));
    add_system_names(&mut lines);
    tell_apart(&mut lines);
    lines[..].to_vec()
}

pub(super) fn warn(waiting: Waiting<'_>) {
    let mut lines = [Blocked::outside_cycle(waiting, shim::now())];
    add_system_names(&mut lines);
    LongWait(&lines[0]).emit();
}

/// The line of a long wait. It stands alone, so it always tells its thread and its lock.
pub(crate) struct LongWait<'a>(pub(crate) &'a Blocked);

impl fmt::Display for LongWait<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let line = self.0;
        let (waited, id, lock) = (line.waited(), line.thread().id(), line.lock_address());
        write!(f, "{line} (for {waited:.1?}, tid {id}, lock {lock:#x})")
    }
}
