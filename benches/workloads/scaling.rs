//! Costs that should not grow with the locks a thread holds, or with the length of a queue.
//!
//! They concern the drop-in's own records, so no peer runs them.

use std::time::Duration;
use std::{fmt, thread};

use aqs::RwLock;

use super::crowd::{Crowd, Ending};
use super::ledger::{Fault, Ledger, Tally};
use super::work::Work;
use super::{Entrant, Lock, Pace, crew};

/// Reads go round this many locks, so that remembering the last one used is not enough.
const PROBES: usize = 16;

/// Whether the measured thread's holds are recorded in the locks or in its own table.
#[derive(Clone, Copy)]
pub enum Reader {
    First,
    /// Another thread already reads every lock.
    Later,
}

#[derive(Clone, Copy)]
pub enum Load {
    /// A read lock and unlock, by a thread that reads `held` other locks meanwhile.
    OneMoreRead { reader: Reader, held: usize },
    /// Reading `held` locks and releasing them in shuffled order, per lock.
    ShuffledRelease { reader: Reader, held: usize },
    /// Passing the lock down a queue of writers, per writer.
    HandOff { waiters: usize },
}

impl Load {
    /// Each measurement at each of its sizes.
    pub fn all() -> Vec<Self> {
        let mut loads = Vec::new();
        for reader in [Reader::First, Reader::Later] {
            loads.extend([0, 2_000, 20_000].map(|held| Self::OneMoreRead { reader, held }));
            loads.extend([2_000, 20_000].map(|held| Self::ShuffledRelease { reader, held }));
        }
        loads.extend([100, 1_000].map(|waiters| Self::HandOff { waiters }));
        loads
    }

    /// Makes one run. A hand-off run drains one queue, however long `window` is.
    pub fn run(self, entrant: Entrant, window: Duration) -> Result<Pace, Fault> {
        let drop_in = entrant.drop_in().expect("only the drop-in runs these");
        let new_lock = || drop_in.lock(Ledger::default());
        let new_locks = |count| (0..count).map(|_| new_lock()).collect::<Vec<_>>();
        match self {
            Self::OneMoreRead { reader, held } => reader.on(&new_locks(PROBES + held), |locks| {
                one_more_read(&locks[..PROBES], &locks[PROBES..], window)
            }),
            Self::ShuffledRelease { reader, held } => {
                reader.on(&new_locks(held), |locks| shuffled_release(locks, window))
            }
            Self::HandOff { waiters } => {
                let ending = Ending::WritersReleased;
                Crowd { ending, waiters }.run(entrant)
            }
        }
    }
}

impl Reader {
    /// Runs `measure` on a new thread, whose table no earlier run has grown.
    fn on<R: Send>(
        self,
        locks: &[RwLock<Ledger>],
        measure: impl FnOnce(&[RwLock<Ledger>]) -> R + Send,
    ) -> R {
        let _earlier_holds = matches!(self, Self::Later).then(|| read_all(locks));
        thread::scope(|scope| crew::join(scope.spawn(|| measure(locks))))
    }
}

fn read_all(locks: &[RwLock<Ledger>]) -> Vec<aqs::RwLockReadGuard<'_, Ledger>> {
    locks.iter().map(|lock| lock.read().unwrap()).collect()
}

fn one_more_read(
    probes: &[RwLock<Ledger>],
    others: &[RwLock<Ledger>],
    window: Duration,
) -> Result<Pace, Fault> {
    const LAPS: usize = 256;
    let mut holds = read_all(others);
    let mut tally = Tally::default();
    let pace = Pace::of_batches(window, || {
        for _ in 0..LAPS {
            for probe in probes {
                probe.reading(|ledger| tally.read(ledger, Work::NONE));
            }
        }
        (LAPS * probes.len()) as u64
    });
    fastrand::Rng::with_seed(0).shuffle(&mut holds);
    drop(holds);
    probes[0].reading(|ledger| tally.audit(ledger))?;
    Ok(pace)
}

fn shuffled_release(locks: &[RwLock<Ledger>], window: Duration) -> Result<Pace, Fault> {
    let mut order: Vec<usize> = (0..locks.len()).collect();
    fastrand::Rng::with_seed(0).shuffle(&mut order);
    let mut holds = Vec::with_capacity(locks.len());
    let mut tally = Tally::default();
    let pace = Pace::of_batches(window, || {
        holds.clear();
        holds.extend(locks.iter().map(|lock| Some(lock.read().unwrap())));
        for &index in &order {
            let hold = holds[index].take().expect("each hold is released once");
            tally.read(&hold, Work::NONE);
        }
        locks.len() as u64
    });
    locks[0].reading(|ledger| tally.audit(ledger))?;
    Ok(pace)
}

impl fmt::Display for Reader {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::First => "first reader",
            Self::Later => "later reader",
        })
    }
}

impl fmt::Display for Load {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::OneMoreRead { reader, held } => write!(f, "{reader}, one more read, {held} held"),
            Self::ShuffledRelease { reader, held } => {
                write!(f, "{reader}, shuffled release, {held} held")
            }
            Self::HandOff { waiters } => write!(f, "hand-off, {waiters} queued"),
        }
    }
}
