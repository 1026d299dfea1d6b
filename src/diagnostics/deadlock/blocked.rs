//! One line of a report. Making and printing it leave the global allocator alone.

use std::backtrace::Backtrace;
use std::fmt;
use std::panic::Location;
use std::sync::Arc;
use std::thread::ThreadId;
use std::time::Duration;

use crate::diagnostics::waits::{Entry, Reason, Waiting};
use crate::diagnostics::words::Goal;
use crate::locks::{Access, Call, Hold, Kind};
use crate::queue::Mode;
use crate::sys::shim::Instant;
use crate::sys::{Buffer, Label, OsThread, ThreadName, mix};

/// A thread that waits for a lock. Its `Display` is one line of a report.
#[derive(Clone)]
pub struct Blocked {
    pub(super) thread: Thread,
    pub(super) stack: Option<Arc<Backtrace>>,
    std_id: Option<ThreadId>,
    call: Call,
    waited: Duration,
    address: usize,
    /// Another lock in the report has the same type.
    shows_address: bool,
    causes: Buffer<Cause>,
    blocked_by: Buffer<OsThread>,
    held_at: Buffer<&'static Location<'static>>,
}

#[derive(Clone)]
struct Cause {
    thread: Thread,
    reason: Reason,
    site: Option<&'static Location<'static>>,
}

impl Blocked {
    /// The line of a member of a cycle. Both threads have introduced themselves.
    pub(super) fn in_cycle(waiter: &Entry, blocker: &Entry, reason: Reason, now: Instant) -> Self {
        let own = waiter.introduction.as_ref();
        Self {
            thread: Thread::in_cycle(waiter),
            stack: own.and_then(|it| it.stack.clone()),
            std_id: own.and_then(|it| it.std_id),
            ..Self::new(waiter.waiting(), now, [(Thread::in_cycle(blocker), reason)])
        }
    }

    /// The line of any wait, with all who are in its way. Nobody has a name yet.
    pub(super) fn outside_cycle(waiting: Waiting<'_>, now: Instant) -> Self {
        let (wait, mut blockers) = (waiting.wait, Buffer::new());
        waiting.blockers(&mut |thread, reason| blockers.push((thread, reason)));
        if let Some(hold) = wait.own {
            blockers.push((wait.thread, Reason::Hold(hold)));
        }
        blockers.sort_by_key(|(thread, _)| thread.word());
        let once_each = blockers
            .chunk_by(|one, other| one.0 == other.0)
            .map(|same| same[0]);
        // A holder may be running and have no line of its own, so it is told by its id too.
        Self::new(
            waiting,
            now,
            once_each.map(|(id, reason)| (Thread::nameless(id, true), reason)),
        )
    }

    fn new(
        waiting: Waiting<'_>,
        now: Instant,
        blockers: impl IntoIterator<Item = (Thread, Reason)>,
    ) -> Self {
        let (wait, mut holders) = (waiting.wait, Buffer::new());
        waiting.lock.probe().0.for_each(|holder| {
            if wait.call.access.conflicts_with(holder.hold) {
                holders.push(holder);
            }
        });
        let (mut causes, mut held_at) = (Buffer::new(), Buffer::new());
        for (thread, reason) in blockers {
            let first = held_at.len();
            (holders.iter().filter(|holder| holder.thread == thread.id))
                .for_each(|holder| held_at.push(holder.site));
            let site = held_at.get(first).copied();
            causes.push(Cause {
                thread,
                reason,
                site,
            });
        }
        Self {
            thread: Thread::nameless(wait.thread, false),
            stack: None,
            std_id: None,
            call: wait.call,
            waited: now.saturating_duration_since(wait.since),
            address: wait.address,
            shows_address: false,
            blocked_by: causes.iter().map(|cause| cause.thread.id).collect(),
            causes,
            held_at,
        }
    }

    fn threads_mut(&mut self) -> impl Iterator<Item = &mut Thread> {
        let blockers = self.causes.iter_mut().map(|cause| &mut cause.thread);
        blockers.chain([&mut self.thread])
    }

    /// Returns the thread.
    pub fn thread(&self) -> OsThread {
        self.thread.id
    }

    pub(crate) fn std_thread_id(&self) -> Option<ThreadId> {
        self.std_id
    }

    /// Returns the thread's name. In a [`Deadlock`](super::Deadlock) that is the first 255 bytes of std's,
    /// and elsewhere it is [the system's](OsThread::name).
    pub fn name(&self) -> Option<&str> {
        self.thread.name.get()
    }

    /// Returns where it made the call.
    pub fn location(&self) -> &'static Location<'static> {
        self.call.location
    }

    #[cfg(feature = "serde")]
    pub(crate) fn lock_type(&self) -> crate::locks::LockType {
        self.call.lock_type
    }

    /// Returns the mode it asked for.
    pub fn mode(&self) -> Mode {
        self.call.access.mode()
    }

    /// Returns how long it had waited.
    pub fn waited(&self) -> Duration {
        self.waited
    }

    /// Returns the threads that it waits for.
    ///
    /// In a deadlock that is the next thread of the cycle. Otherwise it is the holders in its way, or
    /// else the writers queued ahead.
    pub fn blocked_by(&self) -> &[OsThread] {
        &self.blocked_by
    }

    /// Returns an address inside the lock, which tells it from others of its type.
    pub fn lock_address(&self) -> usize {
        self.address
    }

    /// Returns the thread's stack. There is one for a thread in a [`Deadlock`](super::Deadlock) if
    /// `RUST_BACKTRACE` or `RUST_LIB_BACKTRACE` asks for it.
    pub fn backtrace(&self) -> Option<&Backtrace> {
        self.stack.as_deref()
    }

    /// Returns where the holds in its way were taken. Without `track_holds` this is empty.
    pub fn held_at(&self) -> &[&'static Location<'static>] {
        &self.held_at
    }

    /// Whether both wait to upgrade the same lock.
    pub(super) fn is_upgrade_beside(&self, other: &Self) -> bool {
        let is_upgrade = |it: &Self| it.call.access == Access::Upgrade;
        is_upgrade(self) && is_upgrade(other) && self.address == other.address
    }

    /// Adds a line to the report of a thread that waits for a hold of its own.
    pub(super) fn explain_own_hold(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some(Reason::Hold(hold)) = self.causes.first().map(|cause| cause.reason) else {
            return Ok(());
        };
        f.write_str("\n")?;
        Goal(self.call).explain_own(hold, f)
    }
}

/// Gives the threads of `lines` the system's names. That may read a file, so it asks once for each.
pub(super) fn add_system_names(lines: &mut [Blocked]) {
    let mut threads: Buffer<_> = lines.iter_mut().flat_map(Blocked::threads_mut).collect();
    threads.sort_by_key(|thread| thread.id.word());
    for same in threads.chunk_by_mut(|one, other| one.id == other.id) {
        let name = ThreadName::new(same[0].id.system_name().get());
        same.iter_mut().for_each(|thread| thread.name = name);
    }
}

/// Has `lines` show the ids of the threads that share a name, and the addresses of the locks that
/// share a type.
pub(super) fn tell_apart(lines: &mut [Blocked]) {
    let causes = lines.iter().flat_map(|line| line.causes.iter());
    let threads = (lines.iter().map(|line| &line.thread)).chain(causes.map(|it| &it.thread));
    let names = Clashes::among(threads.map(|it| (hash(it.name.get()), it.id.word().into())));
    let type_of = |line: &Blocked| hash(line.call.lock_type.pieces());
    let types = Clashes::among(lines.iter().map(|it| (type_of(it), it.address as u64)));
    for line in lines {
        line.shows_address = types.has(type_of(line));
        for thread in line.threads_mut() {
            thread.shows_id |= names.has(hash(thread.name.get()));
        }
    }
}

/// Two texts with one hash only make a report more explicit.
fn hash<'a>(pieces: impl IntoIterator<Item = &'a str>) -> u64 {
    let bytes = pieces.into_iter().flat_map(str::bytes);
    bytes.fold(0, |hash, byte| mix(hash, byte.into()))
}

/// The labels that stand for more than one thing, in order.
struct Clashes(Buffer<u64>);

impl Clashes {
    fn among(labelled: impl Iterator<Item = (u64, u64)>) -> Self {
        let mut labelled: Buffer<_> = labelled.collect();
        labelled.sort_by(Ord::cmp);
        let clashes = (labelled.windows(2)).filter(|it| it[0].0 == it[1].0 && it[0].1 != it[1].1);
        Self(clashes.map(|it| it[0].0).collect())
    }

    fn has(&self, label: u64) -> bool {
        self.0.binary_search(&label).is_ok()
    }
}

impl fmt::Display for Blocked {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} waits to {}", self.thread, Goal(self.call))?;
        if self.shows_address {
            write!(f, " ({:#x})", self.address)?;
        }
        write!(f, " at {}", self.call.location)?;
        for Cause {
            thread,
            reason,
            site,
        } in self.causes.iter()
        {
            match (reason, self.call.kind) {
                (Reason::Queue, _) => write!(f, ", behind {thread}"),
                (Reason::Hold(_), Kind::Mutex) => write!(f, ", which {thread} holds"),
                (Reason::Hold(Hold::Exclusive), _) => write!(f, ", which {thread} writes"),
                (Reason::Hold(Hold::Shared), _) => write!(f, ", which {thread} reads"),
                (Reason::Hold(Hold::Upgradable), _) => {
                    write!(f, ", which {thread} reads upgradably")
                }
            }?;
            site.map_or(Ok(()), |site| write!(f, " from {site}"))?;
        }
        Ok(())
    }
}

impl fmt::Debug for Blocked {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Blocked")
            .field("thread", &self.thread())
            .field("name", &self.name())
            .field("location", &self.location())
            .field("mode", &self.mode())
            .field("waited", &self.waited)
            .field("blocked_by", &self.blocked_by)
            .finish_non_exhaustive()
    }
}

#[derive(Clone)]
pub(super) struct Thread {
    id: OsThread,
    name: ThreadName,
    shows_id: bool,
}

impl Thread {
    fn in_cycle(entry: &Entry) -> Self {
        let introduction = entry.introduction.as_ref();
        Self {
            name: introduction.map_or(ThreadName::NONE, |it| it.name),
            ..Self::nameless(entry.wait.thread, false)
        }
    }

    fn nameless(id: OsThread, shows_id: bool) -> Self {
        let name = ThreadName::NONE;
        Self { id, name, shows_id }
    }
}

impl fmt::Display for Thread {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let label = Label {
            thread: self.id,
            name: self.name.get(),
            shows_id: self.shows_id,
        };
        label.fmt(f)
    }
}
