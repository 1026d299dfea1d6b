//! A barrier of the usual kind: the last thread to arrive notifies all the others, under the mutex.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};
use std::{fmt, thread};

use super::monitor::{Monitor, MonitorWorkload};
use super::{Fault, Pace, crew};

/// The first meeting is not timed, since the threads are still starting.
const MEETINGS: usize = 11;

/// The pace is that of the meetings.
#[derive(Clone, Copy)]
pub struct Barrier {
    pub threads: usize,
}

impl Barrier {
    pub const ALL: [Self; 2] = [Self { threads: 32 }, Self { threads: 500 }];
}

#[derive(Default)]
pub struct Meetings {
    arrivals: usize,
    /// When each was complete.
    ends: Vec<Instant>,
}

impl MonitorWorkload for Barrier {
    type Data = Meetings;
    type Sample = Pace;

    fn run<M: Monitor<Meetings>>(&self, monitor: &M, _: Duration) -> Result<Pace, Fault> {
        let (complete, too_soon) = (M::Condvar::default(), AtomicUsize::new(0));
        let attend = |meeting: usize| {
            let mut has_arrived = false;
            let is_complete = |all: &mut Meetings| {
                if !std::mem::replace(&mut has_arrived, true) {
                    all.arrivals += 1;
                    if all.arrivals.is_multiple_of(self.threads) {
                        all.ends.push(Instant::now());
                        M::notify_all(&complete);
                    }
                }
                all.ends.len() > meeting
            };
            let ended = monitor.when(&complete, is_complete, |all| all.ends.len());
            too_soon.fetch_add(usize::from(ended <= meeting), Relaxed);
        };
        let member = || (0..MEETINGS).for_each(attend);
        thread::scope(|scope| {
            (0..self.threads).for_each(|_| _ = crew::spawn_small(scope, &member))
        });
        Fault::unless_waited(too_soon.into_inner())?;
        let span = |all: &mut Meetings| all.ends[MEETINGS - 1] - all.ends[0];
        Ok(Pace {
            operations: MEETINGS as u64 - 1,
            elapsed: monitor.when(&complete, |_| true, span),
        })
    }
}

impl fmt::Display for Barrier {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "a barrier of {}", self.threads)
    }
}
