//! How long an occasional read takes, beside four busy readers and a write every millisecond.

use std::fmt;
use std::thread;
use std::time::{Duration, Instant};

use super::crew::{self, Phase, Signal};
use super::ledger::{Fault, Tally};
use super::waiting::Visit;
use super::work::Work;
use super::{Lock, Workload};

const BUSY_READERS: usize = 4;
const BETWEEN_WRITES: Duration = Duration::from_millis(1);
const BETWEEN_READS: Duration = Duration::from_micros(300);

#[derive(Clone, Copy)]
pub struct OccasionalRead {
    /// How long each busy read lasts.
    hold_nanos: u32,
}

impl OccasionalRead {
    pub const ALL: [Self; 2] = [Self { hold_nanos: 50 }, Self { hold_nanos: 5_000 }];
}

impl Workload for OccasionalRead {
    type Sample = Vec<Visit>;

    fn run<L: Lock>(&self, lock: &L, window: Duration) -> Result<Vec<Visit>, Fault> {
        let work = Work::lasting_nanos(self.hold_nanos);
        let member = |index, signal: &Signal| {
            let (mut tally, mut visits) = (Tally::default(), Vec::new());
            while !signal.is(Phase::Stopped) {
                if index < BUSY_READERS {
                    lock.reading(|ledger| tally.read(ledger, work));
                } else if index == BUSY_READERS {
                    thread::sleep(BETWEEN_WRITES);
                    lock.writing(|ledger| tally.write(ledger, Work::NONE));
                } else {
                    thread::sleep(BETWEEN_READS);
                    let arrival = Instant::now();
                    lock.reading(|ledger| {
                        let (wait, starved) = (arrival.elapsed(), false);
                        visits.push(Visit { wait, starved });
                        tally.read(ledger, Work::NONE);
                    });
                }
            }
            (tally, visits)
        };
        let conduct = |_: &Signal| thread::sleep(window);
        let (members, ()) = crew::run(BUSY_READERS + 2, BETWEEN_WRITES, &member, &conduct);
        let (tallies, visits): (Vec<_>, Vec<_>) = members.into_iter().unzip();
        lock.reading(|ledger| tallies.into_iter().sum::<Tally>().audit(ledger))?;
        Ok(visits.concat())
    }
}

impl fmt::Display for OccasionalRead {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "a read beside busy reads of {} ns", self.hold_nanos)
    }
}
