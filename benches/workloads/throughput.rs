//! Threads that read and write one lock as fast as they can.

use std::fmt;
use std::time::Duration;

use fastrand::Rng;

use super::crew::{self, Phase, Signal};
use super::ledger::{Fault, Tally};
use super::work::Work;
use super::{Entrant, Lock, Pace, Workload};

/// The share of operations that write, from 0 to 100.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Percent(pub f64);

/// A [`Percent`] in the form that a measured loop needs: a bound on a random 32-bit number.
#[derive(Clone, Copy)]
pub struct Chance(u64);

impl Chance {
    #[inline(always)]
    pub fn falls(self, dice: &mut Rng) -> bool {
        u64::from(dice.u32(..)) < self.0
    }
}

impl From<Percent> for Chance {
    fn from(Percent(percent): Percent) -> Self {
        Self((percent / 100.0 * 2f64.powi(32)) as u64)
    }
}

/// A number of threads, as a case's name gives it.
pub struct Threads(pub usize);

/// How long a thread works with the lock, and then without it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Section {
    pub inside_ns: u32,
    pub outside_ns: u32,
}

impl Section {
    pub const TINY: Self = Self::new(3, 0);
    pub const SHORT: Self = Self::new(10, 25);
    pub const LONG: Self = Self::new(300, 60);

    pub const fn new(inside_ns: u32, outside_ns: u32) -> Self {
        Self {
            inside_ns,
            outside_ns,
        }
    }
}

/// The values to try along each axis of a [`Mix`].
#[derive(Clone, Copy)]
pub struct Matrix<'a> {
    pub threads: &'a [usize],
    pub writes: &'a [Percent],
    pub sections: &'a [Section],
}

impl Matrix<'_> {
    /// The mixes on which general-purpose locks are compared.
    pub const GENERAL: Matrix<'static> = Matrix {
        threads: &[2, 8, 32],
        writes: &[Percent(1.0), Percent(10.0), Percent(100.0)],
        sections: &[Section::SHORT, Section::LONG],
    };

    /// The mixes where sharded reads should pay, and those where they should cost little.
    pub const SHARDED: Matrix<'static> = Matrix {
        threads: &[1, 2, 8],
        writes: &[Percent(0.0), Percent(0.1), Percent(10.0), Percent(100.0)],
        sections: &[Section::TINY, Section::SHORT],
    };

    pub fn mixes(self) -> Vec<Mix> {
        let mut mixes = Vec::new();
        for &section in self.sections {
            for &writes in self.writes {
                mixes.extend(self.threads.iter().map(|&threads| Mix {
                    threads,
                    writes,
                    section,
                }));
            }
        }
        mixes
    }
}

/// One cell of a [`Matrix`]. Each operation is a write with the given probability.
#[derive(Clone, Copy)]
pub struct Mix {
    pub threads: usize,
    pub writes: Percent,
    pub section: Section,
}

impl Mix {
    pub fn is_read_mostly(self) -> bool {
        self.writes.0 <= 1.0
    }

    /// The locks that run this mix as part of [`Matrix::GENERAL`].
    pub fn general_entrants(self) -> Vec<Entrant> {
        let mut entrants = [Entrant::REPLACEMENTS, &Entrant::GENERAL_PEERS].concat();
        entrants.push(Entrant::ParkingLotFair);
        entrants.extend(self.is_read_mostly().then_some(Entrant::Crossbeam));
        entrants
    }

    /// The locks that run this mix as part of [`Matrix::SHARDED`].
    pub fn sharded_entrants(self) -> Vec<Entrant> {
        if self.is_read_mostly() {
            [
                Entrant::REPLACEMENTS,
                &Entrant::GENERAL_PEERS,
                &[Entrant::Crossbeam],
            ]
            .concat()
        } else {
            vec![Entrant::NonFair, Entrant::ShardedReads]
        }
    }
}

/// What all threads together did inside the window.
#[derive(Clone, Copy, Debug)]
pub struct Throughput {
    pub pace: Pace,
    /// The same operations against processor time, which includes spinning and the kernel.
    #[allow(dead_code, reason = "criterion reports only wall-clock time")]
    pub cpu: Option<Pace>,
}

impl Workload for Mix {
    type Sample = Throughput;

    fn run<L: Lock>(&self, lock: &L, window: Duration) -> Result<Throughput, Fault> {
        let routine = Routine {
            writes: self.writes.into(),
            inside: Work::lasting_nanos(self.section.inside_ns),
            outside: Work::lasting_nanos(self.section.outside_ns),
        };
        let (throughput, tally) = measure(self.threads, window, &|signal, phase, dice, tally| {
            routine.repeat(lock, signal, phase, dice, tally)
        });
        lock.reading(|ledger| tally.audit(ledger))?;
        Ok(throughput)
    }
}

/// A thread's loop, which operates for as long as the phase lasts and returns how many times.
type Repeat<'a> = dyn Fn(&Signal, Phase, &mut Rng, &mut Tally) -> u64 + Sync + 'a;

/// Has `threads` threads warm up and then run for `window`. The tally covers both.
pub fn measure(threads: usize, window: Duration, repeat: &Repeat) -> (Throughput, Tally) {
    let worker = |index, signal: &Signal| {
        let mut dice = Rng::with_seed(index as u64);
        let mut tally = Tally::default();
        repeat(signal, Phase::WarmingUp, &mut dice, &mut tally);
        let before = crew::cpu_time();
        let operations = repeat(signal, Phase::Measuring, &mut dice, &mut tally);
        let cpu = crew::cpu_time()
            .zip(before)
            .map(|(after, before)| after - before);
        (tally, operations, cpu)
    };
    let (workers, elapsed) = crew::run(threads, window / 5, &worker, &|_| crew::wait_out(window));

    let operations = workers.iter().map(|(_, operations, _)| operations).sum();
    let cpu: Option<Duration> = workers.iter().map(|&(_, _, cpu)| cpu).sum();
    let pace = |elapsed| Pace {
        operations,
        elapsed,
    };
    let throughput = Throughput {
        pace: pace(elapsed),
        cpu: cpu.map(pace),
    };
    (
        throughput,
        workers.into_iter().map(|(tally, ..)| tally).sum(),
    )
}

/// A [`Mix`] in the form that the measured loop needs.
#[derive(Clone, Copy)]
struct Routine {
    writes: Chance,
    inside: Work,
    outside: Work,
}

impl Routine {
    /// Operates for as long as `phase` lasts, and returns how many times.
    #[inline(never)]
    fn repeat<L: Lock>(
        self,
        lock: &L,
        signal: &Signal,
        phase: Phase,
        dice: &mut Rng,
        tally: &mut Tally,
    ) -> u64 {
        let mut operations = 0;
        while signal.is(phase) {
            if self.writes.falls(dice) {
                lock.writing(|ledger| tally.write(ledger, self.inside));
            } else {
                lock.reading(|ledger| tally.read(ledger, self.inside));
            }
            tally.rest(self.outside);
            operations += 1;
        }
        operations
    }
}

impl fmt::Display for Mix {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            threads,
            writes: Percent(writes),
            section,
        } = self;
        let Section {
            inside_ns,
            outside_ns,
        } = section;
        let threads = Threads(*threads);
        write!(
            f,
            "{inside_ns}+{outside_ns} ns, {writes}% writes, {threads}"
        )
    }
}

impl fmt::Display for Threads {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let plural = if self.0 == 1 { "" } else { "s" };
        write!(f, "{} thread{plural}", self.0)
    }
}
