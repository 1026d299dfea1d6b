//! A long queue of sleeping threads, whose waits all end at once.
//!
//! parking_lot runs too. Much of the cost is the kernel's, and its figures show how that grows.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{self, mpsc};
use std::time::{Duration, Instant};
use std::{fmt, thread};

use super::ledger::{Fault, Ledger, Tally};
use super::work::Work;
use super::{Entrant, Lock, Pace, crew};

/// Time for the last to arrive to fall asleep.
const SETTLE: Duration = Duration::from_millis(5);
/// A first guess at the time that a thread takes to start and queue.
const TIME_TO_QUEUE: Duration = Duration::from_micros(80);

/// What ends the waits, all of which are behind one write hold.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Ending {
    ReadersReleased,
    WritersReleased,
    TimedOut,
    Cancelled,
}

impl Ending {
    pub const ALL: [Self; 4] = [
        Self::ReadersReleased,
        Self::WritersReleased,
        Self::TimedOut,
        Self::Cancelled,
    ];

    pub fn entrants(self) -> Vec<Entrant> {
        match self {
            Self::Cancelled => vec![Entrant::NonFair],
            _ => vec![Entrant::NonFair, Entrant::ParkingLot012],
        }
    }
}

/// The pace is the waiters, over the time from the ending until the last has returned.
#[derive(Clone, Copy)]
pub struct Crowd {
    pub ending: Ending,
    pub waiters: usize,
}

/// A lock whose waits can end without it.
trait Abortable: Lock {
    type Token: Default + Sync;

    /// Whether a wait for the write lock ended in a timeout.
    fn times_out(&self, deadline: Instant) -> bool;
    /// Whether a wait for the write lock ended in a cancellation.
    fn is_cancelled(&self, token: &Self::Token) -> bool;
    fn cancel(token: &Self::Token);
    /// How many threads wait, if the lock tells.
    fn queued(&self) -> Option<usize>;
}

macro_rules! abortable {
    ($aqs:ident) => {
        impl Abortable for $aqs::RwLock<Ledger> {
            type Token = $aqs::CancelToken;

            fn times_out(&self, deadline: Instant) -> bool {
                let wait = $aqs::Wait::until(deadline);
                self.write_with(wait).err() == Some($aqs::AcquireError::TimedOut)
            }

            fn is_cancelled(&self, token: &Self::Token) -> bool {
                let wait = $aqs::Wait::forever().cancel_on(token);
                self.write_with(wait).err() == Some($aqs::AcquireError::Cancelled)
            }

            fn cancel(token: &Self::Token) {
                token.cancel();
            }

            fn queued(&self) -> Option<usize> {
                Some(self.status().waiters().len())
            }
        }
    };
}

abortable!(aqs);
#[cfg(aqs_earlier)]
abortable!(aqs_earlier);

impl Abortable for parking_lot_012::RwLock<Ledger> {
    type Token = ();

    fn times_out(&self, deadline: Instant) -> bool {
        self.try_write_until(deadline).is_none()
    }

    fn is_cancelled(&self, (): &()) -> bool {
        unreachable!("parking_lot has no cancellation")
    }

    fn cancel((): &()) {}

    fn queued(&self) -> Option<usize> {
        None
    }
}

impl Crowd {
    pub const SIZES: [usize; 2] = [1_000, 10_000];

    /// Makes one run, on a new lock.
    pub fn run(self, entrant: Entrant) -> Result<Pace, Fault> {
        let data = Ledger::default();
        match entrant {
            Entrant::ParkingLot012 => self.on(&parking_lot_012::RwLock::new(data)),
            #[cfg(aqs_earlier)]
            Entrant::Earlier(drop_in) => self.on(&drop_in.earlier_lock(data)),
            _ => self.on(&entrant.drop_in().expect("no other peer runs").lock(data)),
        }
    }

    fn on<L: Abortable>(self, lock: &L) -> Result<Pace, Fault> {
        let mut allowance = 4 * SETTLE + TIME_TO_QUEUE * self.waiters as u32;
        loop {
            if let Some(elapsed) = self.drain(lock, Instant::now() + allowance)? {
                return Ok(Pace {
                    operations: self.waiters as u64,
                    elapsed,
                });
            }
            allowance *= 2;
        }
    }

    /// Times the ending. Gives no time if `deadline` ended the waits before all had begun.
    fn drain<L: Abortable>(self, lock: &L, deadline: Instant) -> Result<Option<Duration>, Fault> {
        let Self { ending, waiters } = self;
        let token = L::Token::default();
        // Served waiters sleep here, which keeps the cost of ending threads out of the measurement.
        let exit = sync::RwLock::new(());
        let [arrived, served, astray] = [0; 3].map(AtomicUsize::new);
        let (last_served, finish) = mpsc::channel();
        let waiter = || {
            let mut tally = Tally::default();
            let expect = |proper: bool| _ = astray.fetch_add(usize::from(!proper), Relaxed);
            arrived.fetch_add(1, Relaxed);
            match ending {
                Ending::ReadersReleased => lock.reading(|ledger| tally.read(ledger, Work::NONE)),
                Ending::WritersReleased => lock.writing(|ledger| tally.write(ledger, Work::NONE)),
                Ending::TimedOut => expect(lock.times_out(deadline) && Instant::now() >= deadline),
                Ending::Cancelled => expect(lock.is_cancelled(&token)),
            }
            if served.fetch_add(1, Relaxed) + 1 == waiters {
                _ = last_served.send(Instant::now());
            }
            drop(exit.read());
            tally
        };
        let last_return = || finish.recv().expect("the sender outlives the scope");
        let too_late = || ending == Ending::TimedOut && Instant::now() >= deadline;
        thread::scope(|scope| {
            let exit_closed = exit.write().unwrap();
            let (threads, start, end) = lock.writing(|_| {
                let threads: Vec<_> = (0..waiters)
                    .map(|_| crew::spawn_small(scope, &waiter))
                    .collect();
                crew::nap_until(|| arrived.load(Relaxed) == waiters);
                crew::nap_until(|| {
                    let early = served.load(Relaxed) > 0;
                    early || lock.queued().is_none_or(|queued| queued == waiters)
                });
                thread::sleep(SETTLE);
                let early = served.load(Relaxed);
                if !too_late() {
                    astray.fetch_add(early, Relaxed);
                }
                let now = Instant::now();
                match ending {
                    Ending::ReadersReleased | Ending::WritersReleased => (threads, Some(now), None),
                    Ending::TimedOut => {
                        let start = (!too_late()).then_some(deadline);
                        (threads, start, Some(last_return()))
                    }
                    Ending::Cancelled => {
                        L::cancel(&token);
                        (threads, Some(now), Some(last_return()))
                    }
                }
            });
            let end = end.unwrap_or_else(last_return);
            drop(exit_closed);
            let tally: Tally = threads.into_iter().map(crew::join).sum();
            lock.reading(|ledger| tally.audit(ledger))?;
            Fault::unless_waited(astray.load(Relaxed))?;
            Ok(start.map(|start| end - start))
        })
    }
}

impl fmt::Display for Ending {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::ReadersReleased => "readers released",
            Self::WritersReleased => "writers released",
            Self::TimedOut => "writers timed out",
            Self::Cancelled => "writers cancelled",
        })
    }
}

impl fmt::Display for Crowd {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.waiters, self.ending)
    }
}
