//! The suites that measure how much gets done.

use super::{Report, named, rows};
use crate::chart;
use crate::options::{Options, Suite};
use crate::rounds::{BrokenLock, Samples, interleave};
use crate::table::{Better, Case, Ratio, Row, Table, Topic};
use crate::workloads::programs::{Job, Program};
use crate::workloads::queue::BoundedQueue;
use crate::workloads::scaling::Load;
use crate::workloads::throughput::{Matrix, Mix, Throughput};
use crate::workloads::uncontended::Operation;
use crate::workloads::{Entrant, Pace};

pub fn uncontended(options: &Options) -> Result<Report, BrokenLock> {
    let run = |operation, entrant: Entrant| entrant.run(&operation, options.window());
    let results = interleave(
        Suite::Uncontended,
        options,
        &Operation::ALL,
        Operation::entrants,
        run,
    )?;
    let subjects = Entrant::REPLACEMENTS
        .iter()
        .copied()
        .chain([Entrant::Reentrant]);
    let table = Table {
        topic: Topic::OneThread,
        title: "Uncontended lock and unlock, ns".into(),
        metric: "ns_per_op",
        better: Better::Lower,
        rows: rows(&results, named, nanos),
        ratios: subjects.map(Ratio::over_best_peer).collect(),
    };
    Ok(Report {
        tables: vec![table],
        chart: None,
    })
}

pub fn throughput(options: &Options) -> Result<Report, BrokenLock> {
    let results = run_mixes(
        Suite::Throughput,
        options,
        Matrix::GENERAL,
        Mix::general_entrants,
    )?;
    let ratios = [
        Ratio::over_best_peer(Entrant::NonFair),
        Ratio::over_unsharded_peers(Entrant::NonFair),
        Ratio::over(Entrant::Fair, Entrant::ParkingLotFair),
    ];
    let speed = speed_table(
        Topic::Mixes,
        "Contended throughput",
        rows(&results, Case::Mix, mops),
        &ratios,
    );
    let cpu = Table {
        topic: Topic::Detail,
        title: "CPU time per contended operation, its work included, ns".into(),
        metric: "cpu_ns_per_op",
        better: Better::Lower,
        rows: rows(&results, Case::Mix, |run| nanos(&run.cpu?)),
        ratios: vec![Ratio::over_best_peer(Entrant::NonFair)],
    };
    Ok(Report {
        chart: Some(chart::bars(&speed)),
        tables: vec![speed, cpu],
    })
}

pub fn sharded(options: &Options) -> Result<Report, BrokenLock> {
    let results = run_mixes(
        Suite::Sharded,
        options,
        Matrix::SHARDED,
        Mix::sharded_entrants,
    )?;
    let (light, heavy): (Vec<_>, Vec<_>) = results
        .into_iter()
        .partition(|(mix, _)| mix.is_read_mostly());
    let subject = Entrant::ShardedReads;
    let ratios = [
        Ratio::over_unsharded_peers(Entrant::NonFair),
        Ratio::over_best_peer(subject),
        Ratio::over(subject, Entrant::Std),
    ];
    let gain = speed_table(
        Topic::ReadMostly,
        "Read-mostly throughput",
        rows(&light, Case::Mix, mops),
        &ratios,
    );
    let cost = speed_table(
        Topic::Detail,
        "Sharded reads under many writes",
        rows(&heavy, Case::Mix, mops),
        &[Ratio::over(subject, Entrant::NonFair)],
    );
    let chart = chart::bars(if light.is_empty() { &cost } else { &gain });
    Ok(Report {
        tables: vec![gain, cost],
        chart: Some(chart),
    })
}

pub fn scaling(options: &Options) -> Result<Report, BrokenLock> {
    let run = |load: Load, entrant| load.run(entrant, options.window());
    let results = interleave(
        Suite::Scaling,
        options,
        &Load::all(),
        |_| Entrant::DROP_INS.into(),
        run,
    )?;
    let table = Table {
        topic: Topic::Detail,
        title: "Cost per read hold or hand-off as the load grows, ns".into(),
        metric: "ns_per_op",
        better: Better::Lower,
        rows: rows(&results, named, nanos),
        ratios: Vec::new(),
    };
    Ok(Report {
        tables: vec![table],
        chart: None,
    })
}

pub fn programs(options: &Options) -> Result<Report, BrokenLock> {
    let jobs = Job::all(options.threads_or(&Job::THREADS));
    let run = |job: Job, entrant| job.run(entrant, options.window());
    let results = interleave(Suite::Programs, options, &jobs, |_| Job::entrants(), run)?;
    let (objects, others): (Vec<_>, Vec<_>) =
        (results.into_iter()).partition(|(job, _)| job.program == Program::Objects);
    let (lone, contended): (Vec<_>, Vec<_>) =
        others.into_iter().partition(|(job, _)| job.threads == 1);
    let ratios = Vec::from_iter(
        Entrant::REPLACEMENTS
            .iter()
            .copied()
            .map(Ratio::over_best_peer),
    );
    let table = |topic, subject, results: &[_]| {
        speed_table(topic, subject, rows(results, named, mops), &ratios)
    };
    Ok(Report {
        tables: vec![
            table(Topic::Programs, "Programs", &contended),
            table(Topic::OneThread, "Programs on one thread", &lone),
            table(Topic::Objects, "A lock for each object", &objects),
        ],
        chart: None,
    })
}

pub fn mutex(options: &Options) -> Result<Report, BrokenLock> {
    let (suite, window) = (Suite::Mutex, options.window());
    let threads = options.threads_or(Matrix::MUTEX.threads);
    let mixes = Matrix {
        threads,
        ..Matrix::MUTEX
    }
    .mixes();
    let queues = BoundedQueue::all(threads);
    let mutexes = || Entrant::MUTEXES.to_vec();
    let lone = interleave(
        suite,
        options,
        &["uncontended"],
        |_| mutexes(),
        |_, entrant| entrant.run_mutex(&Operation::Write, window),
    )?;
    let contended = interleave(
        suite,
        options,
        &mixes,
        |_| mutexes(),
        |mix, entrant| entrant.run_mutex(&mix, window),
    )?;
    let queued = interleave(
        suite,
        options,
        &queues,
        |_| mutexes(),
        |queue, entrant| entrant.run_monitor(&queue, window),
    )?;
    let ratios = [Entrant::Mutex, Entrant::Nonpoison].map(Ratio::over_best_peer);
    let table = |topic, subject, rows| speed_table(topic, subject, rows, &ratios);
    Ok(Report {
        tables: vec![
            table(
                Topic::LoneMutex,
                "A mutex on one thread",
                rows(&lone, named, millions),
            ),
            table(
                Topic::ContendedMutex,
                "A contended mutex",
                rows(&contended, Case::Mix, mops),
            ),
            table(
                Topic::Queue,
                "Items through a bounded queue",
                rows(&queued, named, millions),
            ),
        ],
        chart: None,
    })
}

fn run_mixes(
    suite: Suite,
    options: &Options,
    standard: Matrix,
    entrants: fn(Mix) -> Vec<Entrant>,
) -> Result<Vec<(Mix, Samples<Throughput>)>, BrokenLock> {
    let run = |mix, entrant: Entrant| entrant.run(&mix, options.window());
    let mut mixes = options.mixes(standard);
    // The summary has no line for sharded reads under many writes.
    mixes.retain(|mix| options.wants_tables() || suite != Suite::Sharded || mix.is_read_mostly());
    interleave(suite, options, &mixes, entrants, run)
}

pub fn speed_table(topic: Topic, subject: &str, rows: Vec<Row>, ratios: &[Ratio]) -> Table {
    Table {
        topic,
        title: format!("{subject}, million operations a second"),
        metric: "mops_per_s",
        better: Better::Higher,
        rows,
        ratios: ratios.into(),
    }
}

fn mops(run: &Throughput) -> Option<f64> {
    millions(&run.pace)
}

pub fn millions(pace: &Pace) -> Option<f64> {
    Some(1e3 / pace.nanos_each())
}

fn nanos(pace: &Pace) -> Option<f64> {
    Some(pace.nanos_each())
}
