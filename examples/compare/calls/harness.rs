//! Times one call, on some threads and some locks.

use std::fmt;
use std::hint::black_box;
use std::time::Duration;

use crossbeam_utils::CachePadded;

use crate::workloads::Pace;
use crate::workloads::ledger::{Fault, Ledger, Tally};
use crate::workloads::throughput::{Threads, measure};
use crate::workloads::work::Work;

/// A thread looks for the end of the run after so many calls.
const BATCH: u64 = 16;

/// A power of two, and few enough for them all to stay in a core's cache.
const MANY: usize = 256;

/// A timeout that no run reaches.
pub const PATIENCE: Duration = Duration::from_secs(600);

/// Each thread makes each call on a lock that it picks at random.
#[derive(Clone, Copy)]
pub struct Setup {
    threads: usize,
    locks: usize,
}

impl Setup {
    pub const THREADS: [usize; 3] = [1, 2, 8];
    pub const ALONE: Self = Self {
        threads: 1,
        locks: 1,
    };
}

/// What a call does under its hold, and how it says that it went wrong.
pub struct Section<'a> {
    ledger: &'a Ledger,
    tally: &'a mut Tally,
}

impl Section<'_> {
    #[inline(always)]
    pub fn read<G>(&mut self, guard: G) -> G {
        self.tally.read(self.ledger, Work::NONE);
        guard
    }

    #[inline(always)]
    pub fn write<G>(&mut self, guard: G) -> G {
        self.tally.write(self.ledger, Work::NONE);
        guard
    }

    #[inline(always)]
    pub fn expect(&mut self, is_right: bool) {
        self.tally.check_read(is_right);
    }
}

type Run = dyn Fn(Setup, Duration) -> Result<Pace, Fault>;

pub struct Call {
    pub name: &'static str,
    /// Whether threads have a lock in common.
    is_shared: bool,
    run: Box<Run>,
}

impl Call {
    /// A `call` on locks that come from `make`.
    pub fn on<L: Sync>(
        name: &'static str,
        make: impl Fn() -> L + 'static,
        call: impl Fn(&L, &mut Section<'_>) + Sync + 'static,
    ) -> Self {
        let run = move |setup: Setup, window| {
            let new = |_| CachePadded::new((make(), Ledger::default()));
            let locks = black_box(Vec::from_iter((0..setup.locks).map(new)));
            let (throughput, tally) =
                measure(setup.threads, window, &|signal, phase, dice, tally| {
                    // The picks are random enough, and cost one multiplication each.
                    let (mut calls, mut pick) = (0, dice.u64(..));
                    let (locks, mut own) = (&locks[..], std::mem::take(tally));
                    while signal.is(phase) {
                        for _ in 0..BATCH {
                            pick = pick.wrapping_mul(0x5851_f42d_4c95_7f2d).wrapping_add(1);
                            let (lock, ledger) = &*locks[(pick >> 40) as usize & (locks.len() - 1)];
                            let tally = &mut own;
                            call(lock, &mut Section { ledger, tally });
                        }
                        calls += BATCH;
                    }
                    *tally = own;
                    calls
                });
            tally.audit_count(locks.iter().map(|it| it.1.writes()).sum())?;
            Ok(throughput.pace)
        };
        Self {
            name,
            is_shared: true,
            run: Box::new(run),
        }
    }

    /// A `call` that makes its own lock.
    pub fn alone<T>(name: &'static str, call: impl Fn() -> T + Sync + 'static) -> Self {
        Self {
            is_shared: false,
            ..Self::on(name, || (), move |(), _| _ = black_box(&mut call()))
        }
    }

    pub fn setups(&self, threads: &[usize]) -> Vec<Setup> {
        let with = |&threads| [1, MANY].map(|locks| Setup { threads, locks });
        match self.is_shared {
            true => threads.iter().flat_map(with).collect(),
            false => Vec::from_iter(threads.contains(&1).then_some(Setup::ALONE)),
        }
    }

    pub fn run(&self, setup: Setup, window: Duration) -> Result<Pace, Fault> {
        (self.run)(setup, window)
    }
}

/// Returns a maker of locks on which `take` has taken a hold for good.
pub fn held<L: Default>(take: fn(&L)) -> impl Fn() -> L {
    move || {
        let lock = L::default();
        take(&lock);
        lock
    }
}

impl fmt::Display for Setup {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let plural = if self.locks == 1 { "" } else { "s" };
        write!(f, "{}, {} lock{plural}", Threads(self.threads), self.locks)
    }
}

#[test]
fn a_call_that_goes_wrong_gives_no_figure() {
    let call = Call::on("wrong", || (), |(), section| section.expect(false));
    let mut outcomes = (0..1_000).map(|_| call.run(Setup::ALONE, Duration::from_millis(5)));
    assert!(outcomes.any(|outcome| outcome.is_err()));
}
