//! Many threads wait at a latch, and each computes as soon as it is through.
//!
//! Those who pass first fill the cores, so a wake-up that needs their help comes late.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};
use std::{fmt, hint, thread};

use super::monitor::{Monitor, MonitorWorkload};
use super::work::Work;
use super::{Entrant, Fault, crew};

const THREADS: usize = 64;
const COMPUTE_MILLIS: u32 = 50;
/// Time for the last to arrive to fall asleep.
const SETTLE: Duration = Duration::from_millis(10);

/// The sample is the median time from the opening to a thread's passing.
#[derive(Clone, Copy)]
pub struct Stampede;

impl Stampede {
    pub fn entrants() -> Vec<Entrant> {
        vec![Entrant::NonFair, Entrant::Std]
    }

    /// Makes one run: on aqs's latch, or on a peer's flag and condition variable.
    pub fn run_on(self, entrant: Entrant) -> Result<Duration, Fault> {
        macro_rules! on_latch {
            ($aqs:ident) => {{
                let latch = $aqs::CountDownLatch::new(1);
                median_passage(&|| latch.wait(), &|| latch.count_down())
            }};
        }
        match entrant {
            Entrant::NonFair => on_latch!(aqs),
            #[cfg(aqs_earlier)]
            Entrant::Earlier(_) => on_latch!(aqs_earlier),
            peer => peer.run_monitor(&self, Duration::ZERO),
        }
    }
}

impl MonitorWorkload for Stampede {
    type Data = bool;
    type Sample = Duration;

    fn run<M: Monitor<bool>>(&self, monitor: &M, _: Duration) -> Result<Duration, Fault> {
        let opened = M::Condvar::default();
        let wait = || monitor.when(&opened, |open| *open, |_| ());
        median_passage(&wait, &|| {
            monitor.when(&opened, |_| true, |open| *open = true);
            M::notify_all(&opened);
        })
    }
}

fn median_passage(wait: &(dyn Fn() + Sync), open: &dyn Fn()) -> Result<Duration, Fault> {
    let millisecond = Work::lasting_nanos(1_000_000);
    let (arrived, passed) = (AtomicUsize::new(0), AtomicUsize::new(0));
    let runner = || {
        arrived.fetch_add(1, Relaxed);
        wait();
        let passage = Instant::now();
        passed.fetch_add(1, Relaxed);
        // Once the median thread is through, more computing would change no figure.
        for seed in (0..COMPUTE_MILLIS).take_while(|_| passed.load(Relaxed) <= THREADS / 2) {
            hint::black_box(millisecond.perform(seed.into()));
        }
        passage
    };
    thread::scope(|scope| {
        let runners: Vec<_> = (0..THREADS).map(|_| scope.spawn(runner)).collect();
        crew::nap_until(|| arrived.load(Relaxed) == THREADS);
        thread::sleep(SETTLE);
        let opening = Instant::now();
        open();
        let mut passages: Vec<_> = runners.into_iter().map(crew::join).collect();
        passages.sort();
        Fault::unless_waited(passages.partition_point(|&passage| passage < opening))?;
        Ok(passages[THREADS / 2] - opening)
    })
}

impl fmt::Display for Stampede {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{THREADS} threads, each computing for {COMPUTE_MILLIS} ms"
        )
    }
}
