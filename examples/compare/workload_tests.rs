//! The workloads notice a lock that does not do its job.

use std::thread;
use std::time::Duration;

use crate::workloads::barrier::Barrier;
use crate::workloads::crowd::{Crowd, Ending};
use crate::workloads::idle_pool::IdlePool;
use crate::workloads::kind::{Data, Kind};
use crate::workloads::latch::Stampede;
use crate::workloads::ledger::{Fault, Ledger};
use crate::workloads::lock::Guarding;
use crate::workloads::monitor::{Monitor, MonitorWorkload};
use crate::workloads::ping_pong::PingPong;
use crate::workloads::programs::{Job, Program};
use crate::workloads::queue::BoundedQueue;
use crate::workloads::throughput::{Mix, Percent, Section};
use crate::workloads::waiting::{Scene, Visit};
use crate::workloads::{Entrant, Lock, Workload};

const WINDOW: Duration = Duration::from_millis(20);

/// Lets everybody in.
#[derive(Default)]
struct Open(Ledger);

impl Lock for Open {
    fn reading<R>(&self, section: impl FnOnce(&Ledger) -> R) -> R {
        section(&self.0)
    }

    fn writing<R>(&self, section: impl FnOnce(&Ledger) -> R) -> R {
        self.reading(section)
    }
}

/// The first fault in runs on an open lock. One run may see no overlap on a busy machine.
fn fault_without_a_lock(workload: impl Workload) -> Option<Fault> {
    (0..500).find_map(|_| workload.run(&Open::default(), WINDOW).err())
}

#[test]
fn overlapping_writers_lose_writes() {
    let mix = Mix {
        threads: 4,
        writes: Percent(100.0),
        section: Section::LONG,
    };
    assert!(matches!(
        fault_without_a_lock(mix),
        Some(Fault::LostWrites { .. })
    ));
}

#[test]
fn a_writer_among_readers_tears_their_reads() {
    let writer_behind_readers = Scene::ALL[2];
    assert!(matches!(
        fault_without_a_lock(writer_behind_readers),
        Some(Fault::TornReads(_))
    ));
}

/// Makes locks that give each writer a copy of the data.
#[derive(Clone, Copy)]
struct Forgetful;

struct Copying<T>(T);

impl Kind for Forgetful {
    type Lock<T: Data> = Copying<T>;

    fn guard<T: Data>(self, data: T) -> Copying<T> {
        Copying(data)
    }
}

impl<T: Data> Guarding<T> for Copying<T> {
    fn shared<R>(&self, section: impl FnOnce(&T) -> R) -> R {
        section(&self.0)
    }

    fn exclusive<R>(&self, section: impl FnOnce(&mut T) -> R) -> R {
        section(&mut self.0.clone())
    }
}

#[test]
fn every_program_that_writes_notices_a_lost_write() {
    let mut jobs = Job::all(&[1]);
    jobs.retain(|job| job.program != Program::NestedReads);
    for job in jobs {
        // The rarest writes need a long run to occur at all.
        let mut windows = (0..14).map(|doublings| Duration::from_millis(1 << doublings));
        let fault = windows.find_map(|window| job.run_on(Forgetful, window).err());
        assert!(matches!(fault, Some(Fault::LostWrites { .. })), "{job}");
    }
}

#[test]
fn every_program_passes_its_checks_on_a_sound_lock() {
    for job in Job::all(&[1, 2]) {
        job.run(Entrant::Std, WINDOW / 10).unwrap();
    }
}

/// A monitor whose waits return at once.
#[derive(Default)]
struct Impatient<T>(std::sync::Mutex<T>);

impl<T: Send> Monitor<T> for Impatient<T> {
    type Condvar = ();

    fn when<R>(
        &self,
        (): &(),
        _: impl FnMut(&mut T) -> bool,
        section: impl FnOnce(&mut T) -> R,
    ) -> R {
        section(&mut self.0.lock().unwrap())
    }

    fn notify_one((): &()) {}
    fn notify_all((): &()) {}
}

/// The first fault in runs on an impatient monitor.
fn fault_without_waits(workload: impl MonitorWorkload) -> Option<Fault> {
    (0..100).find_map(|_| workload.run(&Impatient::default(), WINDOW).err())
}

#[test]
fn waits_that_end_too_soon_are_noticed() {
    let queue = BoundedQueue::all(&[2])[0];
    assert!(matches!(fault_without_waits(queue), Some(Fault::LostItems)));
    assert!(matches!(
        fault_without_waits(Stampede),
        Some(Fault::BrokenWaits(_))
    ));
    assert!(matches!(
        fault_without_waits(Barrier { threads: 4 }),
        Some(Fault::BrokenWaits(_))
    ));
    for game in PingPong::all() {
        assert!(matches!(
            fault_without_waits(game),
            Some(Fault::LostWrites { .. })
        ));
    }
}

#[test]
fn queues_and_crowds_end_and_pass_their_checks() {
    for queue in BoundedQueue::all(&[8]) {
        Entrant::Mutex.run_monitor(&queue, WINDOW / 10).unwrap();
    }
    Entrant::Mutex
        .run_monitor(&Barrier { threads: 40 }, WINDOW)
        .unwrap();
    Entrant::Mutex
        .run_mutex(&IdlePool { workers: 4 }, WINDOW)
        .unwrap();
    for ending in Ending::ALL {
        Crowd { ending, waiters: 8 }.run(Entrant::NonFair).unwrap();
    }
}

/// Keeps readers out for as long as writes keep coming.
#[derive(Default)]
struct Starving {
    lock: std::sync::RwLock<Ledger>,
    writes: std::sync::Mutex<u64>,
}

impl Lock for Starving {
    fn reading<R>(&self, section: impl FnOnce(&Ledger) -> R) -> R {
        let writes = || *self.writes.lock().unwrap();
        let mut seen = None;
        while seen.replace(writes()) != Some(writes()) {
            thread::sleep(10 * WINDOW);
        }
        self.lock.reading(section)
    }

    fn writing<R>(&self, section: impl FnOnce(&Ledger) -> R) -> R {
        *self.writes.lock().unwrap() += 1;
        self.lock.writing(section)
    }
}

#[test]
fn a_starved_visitor_is_marked_and_the_run_ends() {
    let reader_behind_writers = Scene::ALL[1];
    let visits = reader_behind_writers
        .run(&Starving::default(), WINDOW)
        .unwrap();
    assert!(matches!(visits[..], [Visit { starved: true, .. }]));
}

#[test]
fn percentiles_are_nearest_ranks() {
    let visit = |millis| Visit {
        wait: Duration::from_millis(millis),
        starved: false,
    };
    let mut visits: Vec<_> = (1..=11).rev().map(visit).collect();
    let found = [50, 90, 100].map(|percent| Visit::percentile(&mut visits, percent));
    assert_eq!(found, [6, 10, 11].map(visit));
}
