//! What the user is told.

use std::fmt;
use std::panic::Location;
use std::thread::ThreadId;
use std::time::Duration;

use super::cycle::Cycle;
use super::lock::{Access, Hold, Kind};
use super::record::{Call, Exit, Reason, Record};
use super::{delay, registry};
use crate::queue::Mode;
use crate::sys::shim::{self, Instant};

/// A cycle of waits that nothing can end. Its `Display` is the report.
#[derive(Clone, Debug)]
pub struct Deadlock {
    threads: Vec<Blocked>,
}

impl Deadlock {
    pub(super) fn of(cycle: &Cycle) -> Self {
        let now = shim::now();
        let threads = cycle.edges().iter().map(|edge| {
            let blocker = (Thread::of(&edge.blocker.call), edge.reason);
            Blocked::new(&edge.waiter.call, now, vec![blocker])
        });
        Self {
            threads: threads.collect(),
        }
    }

    /// Returns the threads, each blocked by the next and the last by the first.
    ///
    /// The first is the victim: the one that [`Break`](super::Action::Break) fails, or lets pass a
    /// queue.
    pub fn threads(&self) -> &[Blocked] {
        &self.threads
    }
}

impl fmt::Display for Deadlock {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "deadlock among {} threads:", self.threads.len())?;
        (self.threads.iter()).try_for_each(|blocked| write!(f, "\n  {blocked}"))
    }
}

/// Lists the threads that have waited for a lock for longer than the [delay](super::set_delay),
/// longest first. Timed and cancellable waits are among them. This waits for nobody.
///
/// ```
/// for blocked in aqs::deadlock::blocked_threads() {
///     eprintln!("for {:?}: {blocked}", blocked.waited());
/// }
/// ```
pub fn blocked_threads() -> Vec<Blocked> {
    let Some(delay) = delay::delay() else {
        return Vec::new();
    };
    let now = shim::now();
    let mut listed = Vec::new();
    registry::all(|record| {
        let Call { since, .. } = record.call;
        if !record.call.process.has_ended() && now.saturating_duration_since(since) >= delay {
            listed.extend(blockers_of(&record).map(|by| Blocked::new(&record.call, now, by)));
        }
    });
    listed.sort_by_key(|blocked| std::cmp::Reverse(blocked.waited));
    listed
}

/// Whom `record` saw last, with the names of those that wait too. `None` if it has yet to look.
fn blockers_of(record: &Record) -> Option<Vec<(Thread, Reason)>> {
    let view = record.view()?;
    let mut blockers = Vec::new();
    view.blockers(record, |blocker, reason, _| {
        blockers.push((Thread::of(&blocker.call), reason));
    });
    let seen = view.sightings.iter().map(|sighting| {
        let id = sighting.thread.id();
        (Thread { id, name: None }, sighting.reason)
    });
    blockers.extend(seen);
    let mut listed = std::collections::HashSet::new();
    blockers.retain(|(thread, _)| listed.insert(thread.id));
    Some(blockers)
}

/// A thread that waits for a lock. Its `Display` is one line of a report.
#[derive(Clone)]
pub struct Blocked {
    thread: Thread,
    location: &'static Location<'static>,
    mode: Mode,
    waited: Duration,
    /// As in `write RwLock<Index>`.
    goal: String,
    blocked_by: Vec<ThreadId>,
    /// As in "which 'main' reads", for each of those.
    causes: Vec<String>,
}

impl Blocked {
    fn new(call: &Call, now: Instant, blockers: Vec<(Thread, Reason)>) -> Self {
        let cause = |(thread, reason): &(Thread, Reason)| match (reason, call.kind) {
            (Reason::Queue, _) => format!("behind {thread}"),
            (Reason::Hold(_), Kind::Mutex) => format!("which {thread} holds"),
            (Reason::Hold(Hold::Exclusive), _) => format!("which {thread} writes"),
            (Reason::Hold(Hold::Shared), _) => format!("which {thread} reads"),
            (Reason::Hold(Hold::Upgradable), _) => format!("which {thread} reads upgradably"),
        };
        Self {
            thread: Thread::of(call),
            location: call.location,
            mode: call.access.mode(),
            waited: now.saturating_duration_since(call.since),
            goal: goal(call),
            blocked_by: blockers.iter().map(|(thread, _)| thread.id).collect(),
            causes: blockers.iter().map(cause).collect(),
        }
    }

    /// Returns the thread.
    pub fn thread(&self) -> ThreadId {
        self.thread.id
    }

    /// Returns the thread's name, or its first 255 bytes.
    pub fn name(&self) -> Option<&str> {
        self.thread.name.as_deref()
    }

    /// Returns where it made the call.
    pub fn location(&self) -> &'static Location<'static> {
        self.location
    }

    /// Returns the mode it asked for.
    pub fn mode(&self) -> Mode {
        self.mode
    }

    /// Returns how long it had waited.
    pub fn waited(&self) -> Duration {
        self.waited
    }

    /// Returns the threads that it waits for.
    ///
    /// In a [`Deadlock`] that is the next thread of the cycle. Otherwise it is the holders that
    /// could be known at the thread's last check, or else the writers queued ahead. A reader that
    /// joined others may be unknown for as long as it runs.
    pub fn blocked_by(&self) -> &[ThreadId] {
        &self.blocked_by
    }
}

fn goal(call: &Call) -> String {
    let lock = call.type_name.short();
    let goal = match (call.kind, call.access) {
        (Kind::Mutex, _) => format!("lock {lock}"),
        (_, Access::Write) => format!("write {lock}"),
        (_, Access::Upgrade) => format!("upgrade {lock}"),
        (_, Access::Read | Access::RecursiveRead) => format!("read {lock}"),
        (_, Access::UpgradableRead | Access::NestedUpgradableRead) => {
            format!("read {lock} upgradably")
        }
    };
    match call.exit {
        Exit::None => goal + " again after a condition",
        _ => goal,
    }
}

impl fmt::Display for Blocked {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (thread, goal, location) = (&self.thread, &self.goal, self.location);
        write!(f, "{thread} waits to {goal} at {location}")?;
        (self.causes.iter()).try_for_each(|cause| write!(f, ", {cause}"))
    }
}

impl fmt::Debug for Blocked {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Blocked")
            .field("thread", &self.thread())
            .field("name", &self.name())
            .field("location", &self.location)
            .field("mode", &self.mode)
            .field("waited", &self.waited)
            .field("blocked_by", &self.blocked_by)
            .finish_non_exhaustive()
    }
}

#[derive(Clone)]
struct Thread {
    id: ThreadId,
    name: Option<String>,
}

impl Thread {
    fn of(call: &Call) -> Self {
        Self {
            id: call.thread.id(),
            name: call.name.get().map(str::to_owned),
        }
    }
}

impl fmt::Display for Thread {
    /// A name is the user's text, so it is escaped: it can end neither its quotes nor its line.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.name {
            Some(name) => write!(f, "'{}'", name.escape_debug()),
            None => write!(f, "{:?}", self.id),
        }
    }
}
