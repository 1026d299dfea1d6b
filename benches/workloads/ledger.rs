//! The data that every lock guards, and the check that it was guarded.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::{error, fmt, iter};

use super::work::Work;

/// Two counts of the writes so far, which differ only in the middle of one.
///
/// They are atomics so that a broken lock gives a wrong count rather than undefined behaviour.
/// Only plain loads and stores touch them, so they protect nothing themselves.
#[derive(Default)]
pub struct Ledger {
    begun: AtomicU64,
    finished: AtomicU64,
}

impl Ledger {
    pub fn writes(&self) -> u64 {
        self.finished.load(Relaxed)
    }
}

/// One thread's critical sections and its record of them.
#[derive(Default)]
pub struct Tally {
    writes: u64,
    torn_reads: u64,
    /// Threaded through all of the thread's work, which keeps the pieces in sequence.
    seed: u64,
}

impl Tally {
    /// The body of a read section.
    #[inline(always)]
    pub fn read(&mut self, ledger: &Ledger, work: Work) {
        let finished = ledger.finished.load(Relaxed);
        // Starting from guarded data keeps the processor from working ahead of the lock.
        self.seed = work.perform(self.seed ^ finished);
        self.torn_reads += u64::from(ledger.begun.load(Relaxed) != finished);
    }

    /// The body of a write section.
    #[inline(always)]
    pub fn write(&mut self, ledger: &Ledger, work: Work) {
        let count = ledger.finished.load(Relaxed) + 1;
        ledger.begun.store(count, Relaxed);
        self.seed = work.perform(self.seed ^ count);
        ledger.finished.store(count, Relaxed);
        self.writes += 1;
    }

    /// Records a write to data other than a ledger.
    #[inline(always)]
    pub fn count_write(&mut self) {
        self.writes += 1;
    }

    /// Records whether a read of such data found what it should.
    #[inline(always)]
    pub fn check_read(&mut self, sound: bool) {
        self.torn_reads += u64::from(!sound);
    }

    /// Work between two sections.
    #[inline(always)]
    pub fn rest(&mut self, work: Work) {
        self.seed = work.perform(self.seed);
    }

    /// Checks the record of a whole run against the ledger.
    pub fn audit(&self, ledger: &Ledger) -> Result<(), Fault> {
        self.audit_count(ledger.writes())
    }

    /// Checks the record of a whole run against the number of writes that the data shows.
    pub fn audit_count(&self, kept: u64) -> Result<(), Fault> {
        Fault::unless_kept(self.writes, kept)?;
        match self.torn_reads {
            0 => Ok(()),
            count => Err(Fault::TornReads(count)),
        }
    }
}

impl iter::Sum for Tally {
    fn sum<I: Iterator<Item = Self>>(tallies: I) -> Self {
        tallies.fold(Self::default(), |sum, tally| Self {
            writes: sum.writes + tally.writes,
            torn_reads: sum.torn_reads + tally.torn_reads,
            seed: sum.seed ^ tally.seed,
        })
    }
}

/// Evidence that a lock did not do its job.
#[derive(Clone, Copy, Debug)]
pub enum Fault {
    LostWrites {
        made: u64,
        kept: u64,
    },
    TornReads(u64),
    /// This many waits ended too soon, or for the wrong reason.
    BrokenWaits(usize),
    /// A queue gave out other items than it was given.
    LostItems,
}

impl Fault {
    pub fn unless_kept(made: u64, kept: u64) -> Result<(), Self> {
        if made == kept {
            Ok(())
        } else {
            Err(Self::LostWrites { made, kept })
        }
    }

    pub fn unless_waited(broken_waits: usize) -> Result<(), Self> {
        match broken_waits {
            0 => Ok(()),
            count => Err(Self::BrokenWaits(count)),
        }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::LostWrites { made, kept } => write!(f, "{made} writes were made but {kept} kept"),
            Self::TornReads(count) => write!(f, "{count} reads overlapped a write"),
            Self::LostItems => f.pad("the items taken are not those that were put"),
            Self::BrokenWaits(count) => write!(f, "{count} waits ended when they should not"),
        }
    }
}

impl error::Error for Fault {}
