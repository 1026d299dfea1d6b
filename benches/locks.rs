//! Criterion benches of the shared workloads. Pick some with a filter:
//! `cargo bench --bench locks -- uncontended`.
//!
//! One criterion iteration is one short run of a workload. Criterion takes the locks one after
//! another, which suits tracking one lock across changes; the `compare` example interleaves them,
//! which suits comparing them.

mod workloads;

use std::fmt::Display;
use std::time::Duration;

use criterion::measurement::WallTime;
use criterion::{BenchmarkGroup, BenchmarkId, Criterion, SamplingMode, Throughput};

use workloads::crowd::{Crowd, Ending};
use workloads::latch::Stampede;
use workloads::ping_pong::PingPong;
use workloads::programs::Job;
use workloads::queue::BoundedQueue;
use workloads::scaling::Load;
use workloads::throughput::{Matrix, Mix};
use workloads::uncontended::Operation;
use workloads::waiting::{Scene, Visit};
use workloads::{Entrant, Fault, Pace};

/// Times are for this many operations, since a `Duration` has no fractions of a nanosecond.
const OPERATIONS: u64 = 1_000;

struct Group<'a>(BenchmarkGroup<'a, WallTime>);

impl<'a> Group<'a> {
    fn new(criterion: &'a mut Criterion, name: &str) -> Self {
        let mut group = criterion.benchmark_group(name);
        group.sampling_mode(SamplingMode::Flat);
        Self(group)
    }

    fn time(
        &mut self,
        entrant: Entrant,
        case: impl Display,
        run: impl Fn() -> Result<Duration, Fault>,
    ) {
        let checked = |_| run().unwrap_or_else(|fault| panic!("{entrant}, {case}: {fault}"));
        self.0
            .bench_function(BenchmarkId::new(entrant.to_string(), &case), |bencher| {
                bencher.iter_custom(|runs| (0..runs).map(checked).sum());
            });
    }

    fn pace(
        &mut self,
        entrant: Entrant,
        case: impl Display,
        run: impl Fn() -> Result<Pace, Fault>,
    ) {
        self.0.throughput(Throughput::Elements(OPERATIONS));
        self.time(entrant, case, || {
            run().map(|pace| Duration::from_nanos((pace.nanos_each() * OPERATIONS as f64) as u64))
        });
    }

    fn mixes(mut self, matrix: Matrix, entrants: fn(Mix) -> Vec<Entrant>, window: Duration) {
        for mix in matrix.mixes() {
            for entrant in entrants(mix) {
                self.pace(entrant, mix, || Ok(entrant.run(&mix, window)?.pace));
            }
        }
    }

    fn programs(mut self, window: Duration) {
        for job in Job::all(&Job::THREADS) {
            for entrant in Job::entrants() {
                self.pace(entrant, job, || Ok(job.run(entrant, window)?.pace));
            }
        }
    }

    fn uncontended(mut self, window: Duration) {
        for operation in Operation::ALL {
            for entrant in operation.entrants() {
                self.pace(entrant, operation, || entrant.run(&operation, window));
            }
        }
    }

    fn waiting(mut self, window: Duration) {
        for scene in Scene::ALL {
            for entrant in Scene::entrants() {
                let p90 = |mut visits: Vec<Visit>| Visit::percentile(&mut visits, 90).wait;
                self.time(entrant, scene, || entrant.run(&scene, window).map(p90));
            }
        }
    }

    fn mutexes(mut self, window: Duration) {
        for &entrant in Entrant::MUTEXES {
            self.pace(entrant, "uncontended", || {
                entrant.run_mutex(&Operation::Write, window)
            });
            for mix in Matrix::MUTEX.mixes() {
                self.pace(entrant, mix, || Ok(entrant.run_mutex(&mix, window)?.pace));
            }
            for queue in BoundedQueue::all(Matrix::MUTEX.threads) {
                self.pace(entrant, queue, || entrant.run_monitor(&queue, window));
            }
        }
    }

    fn wake_ups(mut self, window: Duration) {
        for game in PingPong::all() {
            for entrant in PingPong::entrants() {
                self.pace(entrant, game, || entrant.run_monitor(&game, window));
            }
        }
        for entrant in Stampede::entrants() {
            self.time(entrant, Stampede, || Stampede.run_on(entrant));
        }
    }

    fn crowds(mut self, sizes: &[usize]) {
        for ending in Ending::ALL {
            for crowd in sizes.iter().map(|&waiters| Crowd { ending, waiters }) {
                for entrant in ending.entrants() {
                    self.time(entrant, crowd, || crowd.run(entrant).map(Pace::elapsed));
                }
            }
        }
    }

    fn scaling(mut self, window: Duration) {
        for load in Load::all() {
            for entrant in Entrant::DROP_INS {
                self.pace(entrant, load, || load.run(entrant, window));
            }
        }
    }
}

fn main() {
    // `cargo bench` passes this flag. `cargo test` does not, and only wants each case run once.
    let measuring = std::env::args().any(|argument| argument == "--bench");
    let window = Duration::from_micros(if measuring { 30_000 } else { 100 });
    let criterion = &mut Criterion::default()
        .sample_size(10)
        .warm_up_time(Duration::from_millis(100))
        .measurement_time(Duration::from_secs(1))
        .configure_from_args();

    Group::new(criterion, "uncontended").uncontended(window);
    Group::new(criterion, "throughput").mixes(Matrix::GENERAL, Mix::general_entrants, window);
    Group::new(criterion, "programs").programs(window);
    Group::new(criterion, "waiting-p90").waiting(window);
    Group::new(criterion, "sharded").mixes(Matrix::SHARDED, Mix::sharded_entrants, window);
    Group::new(criterion, "scaling").scaling(window);
    Group::new(criterion, "mutex").mutexes(window);
    Group::new(criterion, "wake-ups").wake_ups(window);
    Group::new(criterion, "crowds").crowds(if measuring { &Crowd::SIZES } else { &[10] });
    criterion.final_summary();
}
