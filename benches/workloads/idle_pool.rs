//! A pool with little to do, whose workers take turns to wait for a job under one mutex.

use std::sync::{Mutex, mpsc};
use std::time::Duration;
use std::{fmt, thread};

use super::ledger::{Fault, Tally};
use super::work::Work;
use super::{Lock, Pace, Workload, crew};

const JOBS_A_SECOND: u32 = 200;

/// The pace is the jobs over the process's CPU time, for as long as it takes each worker to get one.
#[derive(Clone, Copy)]
pub struct IdlePool {
    pub workers: u32,
}

impl IdlePool {
    pub const ALL: [Self; 2] = [Self { workers: 64 }, Self { workers: 1_000 }];
}

impl Workload for IdlePool {
    type Sample = Option<Pace>;

    fn run<L: Lock>(&self, lock: &L, _: Duration) -> Result<Option<Pace>, Fault> {
        let (sender, jobs) = mpsc::channel();
        // The lock under test guards only its ledger, so the receiver has a mutex that is never contended.
        let jobs = Mutex::new(jobs);
        let worker = || {
            let mut tally = Tally::default();
            while lock.writing(|ledger| {
                tally.write(ledger, Work::NONE);
                jobs.lock().unwrap().recv().is_ok()
            }) {}
            tally
        };
        thread::scope(|scope| {
            let start = |_| crew::spawn_small(scope, &worker);
            let workers: Vec<_> = (0..self.workers).map(start).collect();
            thread::sleep(Duration::from_millis(20));
            let before = crew::process_cpu_time();
            for _ in 0..self.workers {
                thread::sleep(Duration::from_secs(1) / JOBS_A_SECOND);
                sender.send(()).expect("the receiver outlives the scope");
            }
            let cpu = crew::process_cpu_time().zip(before);
            drop(sender);
            let tally: Tally = workers.into_iter().map(crew::join).sum();
            lock.reading(|ledger| tally.audit(ledger))?;
            Ok(cpu.map(|(after, before)| Pace {
                operations: self.workers.into(),
                elapsed: after - before,
            }))
        })
    }
}

impl fmt::Display for IdlePool {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "an idle pool of {}", self.workers)
    }
}
