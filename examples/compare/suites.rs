//! What each suite runs, and the tables and chart that it makes of the samples.

use std::time::Duration;

use crate::chart;
use crate::options::{Options, Suite};
use crate::rounds::{BrokenLock, Samples, interleave};
use crate::series::{Figure, Rounds, Run, Series};
use crate::table::{Better, Case, Ratio, Row, Table};
use crate::workloads::crowd::{Crowd, Ending};
use crate::workloads::latch::Stampede;
use crate::workloads::ping_pong::PingPong;
use crate::workloads::scaling::Load;
use crate::workloads::throughput::{Matrix, Mix, Throughput};
use crate::workloads::uncontended::Operation;
use crate::workloads::waiting::{Scene, Visit};
use crate::workloads::{Entrant, Pace};

pub struct Report {
    pub tables: Vec<Table>,
    /// An SVG document.
    pub chart: Option<String>,
}

pub fn run(suite: Suite, options: &Options) -> Result<Report, BrokenLock> {
    let mut report = match suite {
        Suite::Uncontended => uncontended(options),
        Suite::Throughput => throughput(options),
        Suite::Waiting => waiting(options),
        Suite::Sharded => sharded(options),
        Suite::Scaling => scaling(options),
        Suite::WakeUps => wake_ups(options),
        Suite::Crowds => crowds(options),
        Suite::All => unreachable!("the options spell it out"),
    }?;
    report.tables.retain(|table| !table.entrants().is_empty());
    Ok(report)
}

fn uncontended(options: &Options) -> Result<Report, BrokenLock> {
    let run = |operation, entrant: Entrant| entrant.run(&operation, options.window());
    let results = interleave(
        Suite::Uncontended,
        options,
        &Operation::ALL,
        Operation::entrants,
        run,
    )?;
    let subjects = Entrant::DROP_INS.into_iter().chain([Entrant::Reentrant]);
    let table = Table {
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

fn throughput(options: &Options) -> Result<Report, BrokenLock> {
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
    let speed = speed_table("Contended throughput", &results, &ratios);
    let cpu = Table {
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

fn sharded(options: &Options) -> Result<Report, BrokenLock> {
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
        Ratio::over_best_peer(subject),
        Ratio::over(subject, Entrant::Std),
    ];
    let gain = speed_table("Read-mostly throughput", &light, &ratios);
    let cost = speed_table(
        "Sharded reads under many writes",
        &heavy,
        &[Ratio::over(subject, Entrant::NonFair)],
    );
    let chart = chart::bars(if light.is_empty() { &cost } else { &gain });
    Ok(Report {
        tables: vec![gain, cost],
        chart: Some(chart),
    })
}

fn waiting(options: &Options) -> Result<Report, BrokenLock> {
    let run = |scene, entrant: Entrant| entrant.run(&scene, 3 * options.window());
    let results = interleave(
        Suite::Waiting,
        options,
        &Scene::ALL,
        |_| Scene::entrants(),
        run,
    )?;
    let table = |name, metric, percent| Table {
        title: format!("A visitor's wait, {name}, ms"),
        metric,
        better: Better::Lower,
        // The rounds are pooled: a starved visitor makes too few visits in one for a percentile.
        rows: rows_of_series(&results, named, |runs| {
            let mut visits: Vec<_> = runs.iter().flat_map(|run| run.sample.clone()).collect();
            let Visit { wait, starved } = Visit::percentile(&mut visits, percent);
            let figure = if starved {
                Figure::AtLeast
            } else {
                Figure::Measured
            };
            Some(Series::pooled(figure(millis(wait))))
        }),
        ratios: Vec::new(),
    };
    let middle = table("median", "median_wait_ms", 50);
    let p90 = table("90th percentile", "p90_wait_ms", 90);
    let worst = Table {
        title: "A visitor's wait, 90th percentile in each lock's worst scene, ms".into(),
        rows: vec![Row {
            case: named("worst scene"),
            series: p90.largest(),
        }],
        ratios: vec![Ratio::over(Entrant::NonFair, Entrant::ParkingLot012)],
        ..p90
    };
    let longest = table("maximum", "max_wait_ms", 100);
    let chart = chart::waits(&middle, &p90, &longest);
    Ok(Report {
        tables: vec![middle, p90, longest, worst],
        chart: Some(chart),
    })
}

fn scaling(options: &Options) -> Result<Report, BrokenLock> {
    let run = |load: Load, entrant| load.run(entrant, options.window());
    let results = interleave(
        Suite::Scaling,
        options,
        &Load::all(),
        |_| Entrant::DROP_INS.into(),
        run,
    )?;
    let table = Table {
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

fn wake_ups(options: &Options) -> Result<Report, BrokenLock> {
    let suite = Suite::WakeUps;
    let play = |game, entrant: Entrant| entrant.run_monitor(&game, options.window());
    let games = interleave(
        suite,
        options,
        &PingPong::all(),
        |_| PingPong::entrants(),
        play,
    )?;
    let passages = interleave(
        suite,
        options,
        &[Stampede],
        |_| Stampede::entrants(),
        Stampede::run_on,
    )?;
    let ping_pong = Table {
        title: "A round trip through a condition variable, µs".into(),
        metric: "round_trip_us",
        better: Better::Lower,
        rows: rows(&games, named, |pace| Some(pace.nanos_each() / 1e3)),
        ratios: vec![Ratio::over_best_peer(Entrant::NonFair)],
    };
    let latch = Table {
        title: "The median thread's time to pass a latch, or std's Condvar, ms".into(),
        metric: "median_passage_ms",
        better: Better::Lower,
        rows: rows(&passages, named, |&time| Some(millis(time))),
        ratios: vec![Ratio::over(Entrant::NonFair, Entrant::Std)],
    };
    Ok(Report {
        tables: vec![ping_pong, latch],
        chart: None,
    })
}

fn crowds(options: &Options) -> Result<Report, BrokenLock> {
    let sizes = |ending| Crowd::SIZES.map(|waiters| Crowd { ending, waiters });
    let cases = Ending::ALL.map(sizes).concat();
    let entrants = |crowd: Crowd| crowd.ending.entrants();
    let results = interleave(Suite::Crowds, options, &cases, entrants, Crowd::run)?;
    let cost = Table {
        title: "From the end of the waits until the last waiter has returned, ms".into(),
        metric: "total_ms",
        better: Better::Lower,
        rows: rows(&results, named, |pace| Some(millis(pace.elapsed()))),
        ratios: Vec::new(),
    };
    let growth_of = |ending| {
        let row = |crowd: Crowd| {
            cost.rows
                .iter()
                .find(|row| row.case.to_string() == crowd.to_string())
        };
        let [few, many] = sizes(ending).map(row);
        let (few, many) = few.zip(many)?;
        let factor = |(&entrant, series): (&Entrant, &Series)| {
            let factor = series.over(&few.series[&entrant], Rounds::All)?;
            Some((entrant, Series::pooled(Figure::Measured(factor))))
        };
        Some(Row {
            case: named(ending),
            series: many.series.iter().filter_map(factor).collect(),
        })
    };
    let [few, many] = Crowd::SIZES;
    let growth = Table {
        title: format!("The cost of {many} waiters over that of {few}"),
        metric: "growth",
        better: Better::Lower,
        rows: Ending::ALL.into_iter().filter_map(growth_of).collect(),
        ratios: Vec::new(),
    };
    Ok(Report {
        tables: vec![cost, growth],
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
    interleave(suite, options, &options.mixes(standard), entrants, run)
}

fn speed_table(subject: &str, results: &[(Mix, Samples<Throughput>)], ratios: &[Ratio]) -> Table {
    Table {
        title: format!("{subject}, million operations a second"),
        metric: "mops_per_s",
        better: Better::Higher,
        rows: rows(results, Case::Mix, |run| Some(1e3 / run.pace.nanos_each())),
        ratios: ratios.into(),
    }
}

/// One row a case, with a figure for each run. A lock that lacks one in some round is left out.
fn rows<C: Copy, S>(
    results: &[(C, Samples<S>)],
    case: impl Fn(C) -> Case,
    value: impl Fn(&S) -> Option<f64>,
) -> Vec<Row> {
    let figure = |run: &Run<S>| {
        Some(Run {
            sample: Figure::Measured(value(&run.sample)?),
            transfer: run.transfer,
        })
    };
    rows_of_series(results, case, |runs| {
        runs.iter().map(figure).collect::<Option<_>>().map(Series)
    })
}

fn rows_of_series<C: Copy, S>(
    results: &[(C, Samples<S>)],
    case: impl Fn(C) -> Case,
    series: impl Fn(&[Run<S>]) -> Option<Series>,
) -> Vec<Row> {
    let reduce = |(&entrant, runs): (&Entrant, &Vec<Run<S>>)| Some((entrant, series(runs)?));
    let row = |(key, samples): &(C, Samples<S>)| Row {
        case: case(*key),
        series: samples.iter().filter_map(reduce).collect(),
    };
    results.iter().map(row).collect()
}

fn named(case: impl ToString) -> Case {
    Case::Named(case.to_string())
}

fn nanos(pace: &Pace) -> Option<f64> {
    Some(pace.nanos_each())
}

fn millis(time: Duration) -> f64 {
    time.as_secs_f64() * 1e3
}
