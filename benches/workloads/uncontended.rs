//! One thread locking and unlocking, with next to nothing in between.

use std::fmt;
use std::time::Duration;

use super::ledger::{Fault, Tally};
use super::work::Work;
use super::{Entrant, Lock, Pace, Workload};

/// Enough operations to hide the clock read that follows them.
const BATCH: u64 = 10_000;

#[derive(Clone, Copy)]
pub enum Operation {
    Read,
    Write,
    ReadUnderRead,
    WriteUnderWrite,
}

impl Operation {
    pub const ALL: [Self; 4] = [
        Self::Read,
        Self::Write,
        Self::ReadUnderRead,
        Self::WriteUnderWrite,
    ];

    /// The locks that can do this. The peers allow a second read only while no writer waits.
    pub fn entrants(self) -> Vec<Entrant> {
        match self {
            Self::WriteUnderWrite => vec![Entrant::Reentrant],
            _ => [
                Entrant::REPLACEMENTS,
                &[Entrant::Reentrant],
                &Entrant::GENERAL_PEERS,
            ]
            .concat(),
        }
    }
}

impl Workload for Operation {
    type Sample = Pace;

    fn run<L: Lock>(&self, lock: &L, window: Duration) -> Result<Pace, Fault> {
        let mut tally = Tally::default();
        let mut time = |batch: fn(&L, &mut Tally)| {
            batch(lock, &mut tally);
            Pace::of_batches(window, || {
                batch(lock, &mut tally);
                BATCH
            })
        };
        let pace = match self {
            Self::Read => time(reads),
            Self::Write => time(writes),
            Self::ReadUnderRead => lock.reading(|_| time(reads)),
            Self::WriteUnderWrite => lock.holding_write(|| time(writes)),
        };
        lock.reading(|ledger| tally.audit(ledger))?;
        Ok(pace)
    }
}

#[inline(never)]
fn reads<L: Lock>(lock: &L, tally: &mut Tally) {
    for _ in 0..BATCH {
        lock.reading(|ledger| tally.read(ledger, Work::NONE));
    }
}

#[inline(never)]
fn writes<L: Lock>(lock: &L, tally: &mut Tally) {
    for _ in 0..BATCH {
        lock.writing(|ledger| tally.write(ledger, Work::NONE));
    }
}

impl fmt::Display for Operation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Read => "read",
            Self::Write => "write",
            Self::ReadUnderRead => "read under read",
            Self::WriteUnderWrite => "write under write",
        })
    }
}
