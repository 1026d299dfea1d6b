//! A snapshot of a lock, for monitoring.

use std::fmt;

use super::counts::Counts;
use super::policy::Policy;
use crate::queue::{Mode, Waiter};
use crate::sys::OsThread;

/// Who held a lock and who waited for it, at about one moment.
///
/// The parts are read one after another, so on a busy lock they can disagree. The calling thread's
/// own counts are always exact.
///
/// ```
/// let lock = aqs::RwLock::new(0);
/// let _guard = lock.write().unwrap();
///
/// let status = lock.status();
/// assert_eq!(status.owner(), Some(aqs::OsThread::current()));
/// println!("{status}"); // NonFair: 1 write hold and 0 read holds by 'main' (tid 4711); nobody queued
/// ```
#[derive(Clone, PartialEq, Eq)]
pub struct Status {
    pub(super) policy: Policy,
    pub(super) all: Counts,
    pub(super) own: Counts,
    pub(super) holder: Option<OsThread>,
    pub(super) waiters: Vec<Waiter>,
}

impl Status {
    /// A mutex's `holds` are write holds.
    pub(crate) fn of_mutex(
        policy: Policy,
        [holds, own]: [u32; 2],
        holder: Option<OsThread>,
        waiters: Vec<Waiter>,
    ) -> Self {
        Self {
            policy,
            all: Counts::new(0, holds),
            own: Counts::new(0, own),
            holder,
            waiters,
        }
    }

    /// Counts a read hold that is on its way into the state or out of it, if the lock shows no hold.
    pub(crate) fn counting_a_read(mut self) -> Self {
        if self.all == Counts::NONE {
            self.all = Counts::READ;
        }
        self
    }

    /// Returns the lock's policy.
    pub fn policy(&self) -> Policy {
        self.policy
    }

    /// Returns the read holds of all threads.
    pub fn read_holds(&self) -> u32 {
        self.all.reads()
    }

    /// Returns the write holds, which all belong to the [`owner`](Self::owner).
    pub fn write_holds(&self) -> u32 {
        self.all.writes()
    }

    /// Returns the read holds of the thread that took the snapshot.
    pub fn own_read_holds(&self) -> u32 {
        self.own.reads()
    }

    /// Returns the write holds of the thread that took the snapshot.
    pub fn own_write_holds(&self) -> u32 {
        self.own.writes()
    }

    /// Returns the thread that holds the write lock.
    pub fn owner(&self) -> Option<OsThread> {
        self.holder.filter(|_| self.write_holds() > 0)
    }

    /// Returns the reader that found the lock free, or downgraded it, if it still reads.
    ///
    /// While reads are sharded, none comes first. The default policy then names a reader that is
    /// alone, and [`Policy::ShardedReads`] names none.
    pub fn first_reader(&self) -> Option<OsThread> {
        self.holder
            .filter(|_| self.read_holds() > 0 && self.write_holds() == 0)
    }

    /// Returns how many threads are queued to read.
    pub fn queued_readers(&self) -> usize {
        self.queued(Mode::Shared)
    }

    /// Returns how many threads are queued to write or to upgrade.
    pub fn queued_writers(&self) -> usize {
        self.queued(Mode::Exclusive)
    }

    /// Lists the queued threads in the order they will be served.
    pub fn waiters(&self) -> &[Waiter] {
        &self.waiters
    }

    /// Returns whether `thread` is queued.
    pub fn is_queued(&self, thread: OsThread) -> bool {
        self.waiters.iter().any(|waiter| waiter.thread() == thread)
    }

    fn queued(&self, mode: Mode) -> usize {
        let modes = self.waiters.iter().map(Waiter::mode);
        modes.filter(|&wanted| wanted == mode).count()
    }
}

impl fmt::Display for Status {
    /// Writes one line that names the holder and the waiters.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let holds = |count: u32| if count == 1 { "hold" } else { "holds" };
        let (reads, writes) = (self.read_holds(), self.write_holds());
        write!(f, "{:?}: {writes} write {}", self.policy, holds(writes))?;
        write!(f, " and {reads} read {}", holds(reads))?;
        match (self.owner(), self.first_reader()) {
            (Some(owner), _) => write!(f, " by {owner}")?,
            (None, Some(reader)) => write!(f, ", the first by {reader}")?,
            (None, None) => {}
        }
        if self.waiters.is_empty() {
            return f.write_str("; nobody queued");
        }
        write!(f, "; {} queued", self.waiters.len())?;
        for (place, waiter) in self.waiters.iter().enumerate() {
            let separator = if place == 0 { ':' } else { ',' };
            let verb = match waiter.mode() {
                Mode::Shared => "read",
                Mode::Exclusive => "write",
            };
            write!(f, "{separator} {} to {verb}", waiter.thread())?;
        }
        Ok(())
    }
}

impl fmt::Debug for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Status")
            .field("policy", &self.policy)
            .field("read_holds", &self.read_holds())
            .field("write_holds", &self.write_holds())
            .field("own_read_holds", &self.own_read_holds())
            .field("own_write_holds", &self.own_write_holds())
            .field("owner", &self.owner())
            .field("first_reader", &self.first_reader())
            .field("waiters", &self.waiters)
            .finish()
    }
}
