//! How long an occasional visitor waits behind threads that never let the lock rest.

use std::sync::mpsc;
use std::time::{Duration, Instant};
use std::{fmt, thread};

use super::crew::{self, Phase, Signal};
use super::ledger::{Fault, Tally};
use super::work::Work;
use super::{Entrant, Lock, Workload};

const HOLD_NANOS: u32 = 100_000;
const BETWEEN_VISITS: Duration = Duration::from_millis(2);

#[derive(Clone, Copy)]
enum Mode {
    Read,
    Write,
}

impl Mode {
    /// Takes the lock in this mode and does `work`, calling `on_entry` first.
    fn hold<L: Lock>(self, lock: &L, tally: &mut Tally, work: Work, on_entry: impl FnOnce()) {
        match self {
            Self::Read => lock.reading(|ledger| {
                on_entry();
                tally.read(ledger, work);
            }),
            Self::Write => lock.writing(|ledger| {
                on_entry();
                tally.write(ledger, work);
            }),
        }
    }
}

#[derive(Clone, Copy)]
pub struct Scene {
    name: &'static str,
    visitor: Mode,
    holders: Mode,
    holder_count: usize,
}

impl Scene {
    pub const ALL: [Self; 3] = [
        Self::new("writer behind 1 writer", Mode::Write, Mode::Write, 1),
        Self::new("reader behind 2 writers", Mode::Read, Mode::Write, 2),
        Self::new("writer behind 3 readers", Mode::Write, Mode::Read, 3),
    ];

    const fn new(name: &'static str, visitor: Mode, holders: Mode, holder_count: usize) -> Self {
        Self {
            name,
            visitor,
            holders,
            holder_count,
        }
    }

    pub fn entrants() -> Vec<Entrant> {
        [
            &Entrant::DROP_INS[..],
            &Entrant::GENERAL_PEERS,
            &[Entrant::ParkingLotFair],
        ]
        .concat()
    }

    /// Visits at least once, and again until `window` has passed.
    fn visit<L: Lock>(self, lock: &L, signal: &Signal, window: Duration) -> (Tally, Vec<Visit>) {
        let (mut tally, mut visits) = (Tally::default(), Vec::new());
        let start = Instant::now();
        while visits.is_empty() || start.elapsed() < window {
            thread::sleep(BETWEEN_VISITS);
            let mut visit = None;
            let arrival = Instant::now();
            self.visitor.hold(lock, &mut tally, Work::NONE, || {
                let (wait, starved) = (arrival.elapsed(), signal.is(Phase::Stopped));
                visit = Some(Visit { wait, starved });
            });
            visits.extend(visit);
        }
        (tally, visits)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Visit {
    pub wait: Duration,
    /// The visitor got in only after the holders had stopped, so `wait` is a lower bound.
    pub starved: bool,
}

impl Visit {
    /// The shortest of `visits` that `percent` of them do not exceed. There must be one at least.
    pub fn percentile(visits: &mut [Self], percent: usize) -> Self {
        let rank = (visits.len() * percent).div_ceil(100);
        *visits.select_nth_unstable(rank.saturating_sub(1)).1
    }
}

impl Workload for Scene {
    type Sample = Vec<Visit>;

    /// Visitors arrive during `window`. The holders go on until the last has been let in, but for
    /// no more than a second `window`, so that starvation cannot make the run endless.
    fn run<L: Lock>(&self, lock: &L, window: Duration) -> Result<Vec<Visit>, Fault> {
        let work = Work::lasting_nanos(HOLD_NANOS);
        let holder = |_, signal: &Signal| {
            let mut tally = Tally::default();
            while !signal.is(Phase::Stopped) {
                self.holders.hold(lock, &mut tally, work, || ());
            }
            tally
        };
        let conduct = |signal: &Signal| {
            let (visiting, done) = mpsc::channel::<()>();
            thread::scope(|scope| {
                let visitor = scope.spawn(move || {
                    let _hang_up_when_done = visiting;
                    self.visit(lock, signal, window)
                });
                _ = done.recv_timeout(2 * (window + BETWEEN_VISITS));
                signal.enter(Phase::Stopped);
                crew::join(visitor)
            })
        };
        let (holders, (visitor, visits)) =
            crew::run(self.holder_count, BETWEEN_VISITS, &holder, &conduct);
        let tally: Tally = holders.into_iter().chain([visitor]).sum();
        lock.reading(|ledger| tally.audit(ledger))?;
        Ok(visits)
    }
}

impl fmt::Display for Scene {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name)
    }
}
