//! What each suite runs, and the tables and chart that it makes of the samples.

use crate::chart;
use crate::options::{Options, Suite};
use crate::rounds::{BrokenLock, Samples, interleave, median};
use crate::table::{Baseline, Better, Case, Figure, Ratio, Row, Table};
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
        rows: rows(&results, named, median_nanos),
        ratios: subjects.map(over_best_peer).collect(),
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
        over_best_peer(Entrant::NonFair),
        Ratio {
            subject: Entrant::NonFair,
            baseline: Baseline::BestUnshardedPeer,
        },
        over(Entrant::Fair, Entrant::ParkingLotFair),
    ];
    let speed = speed_table("Contended throughput", &results, &ratios);
    let cpu = Table {
        title: "CPU time per contended operation, its work included, ns".into(),
        metric: "cpu_ns_per_op",
        better: Better::Lower,
        rows: rows(&results, Case::Mix, |runs| {
            median_nanos(&runs.iter().filter_map(|run| run.cpu).collect::<Vec<_>>())
        }),
        ratios: vec![over_best_peer(Entrant::NonFair)],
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
    let ratios = [over_best_peer(subject), over(subject, Entrant::Std)];
    let gain = speed_table("Read-mostly throughput", &light, &ratios);
    let cost = speed_table(
        "Sharded reads under many writes",
        &heavy,
        &[over(subject, Entrant::NonFair)],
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
        rows: rows(&results, named, |rounds| {
            let Visit { wait, starved } = Visit::percentile(&mut rounds.concat(), percent);
            let figure = if starved {
                Figure::AtLeast
            } else {
                Figure::Measured
            };
            Some(figure(wait.as_secs_f64() * 1e3))
        }),
        ratios: Vec::new(),
    };
    let middle = table("median", "median_wait_ms", 50);
    let p90 = table("90th percentile", "p90_wait_ms", 90);
    let worst = Table {
        title: "A visitor's wait, 90th percentile in each lock's worst scene, ms".into(),
        rows: vec![Row {
            case: named("worst scene"),
            figures: p90.largest_figures(),
        }],
        ratios: vec![over(Entrant::NonFair, Entrant::ParkingLot012)],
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
        rows: rows(&results, named, median_nanos),
        ratios: Vec::new(),
    };
    Ok(Report {
        tables: vec![table],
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
        rows: rows(results, Case::Mix, |runs| {
            median(runs.iter().map(|run| 1e3 / run.pace.nanos_each())).map(Figure::Measured)
        }),
        ratios: ratios.into(),
    }
}

/// One row a case, with each lock's rounds reduced by `figure`.
fn rows<C: Copy, S>(
    results: &[(C, Samples<S>)],
    case: impl Fn(C) -> Case,
    figure: impl Fn(&[S]) -> Option<Figure>,
) -> Vec<Row> {
    let reduce = |(&entrant, rounds): (&Entrant, &Vec<S>)| Some((entrant, figure(rounds)?));
    let row = |(key, samples): &(C, Samples<S>)| Row {
        case: case(*key),
        figures: samples.iter().filter_map(reduce).collect(),
    };
    results.iter().map(row).collect()
}

fn named(case: impl ToString) -> Case {
    Case::Named(case.to_string())
}

fn median_nanos(rounds: &[Pace]) -> Option<Figure> {
    median(rounds.iter().map(|pace| pace.nanos_each())).map(Figure::Measured)
}

fn over_best_peer(subject: Entrant) -> Ratio {
    Ratio {
        subject,
        baseline: Baseline::BestPeer,
    }
}

fn over(subject: Entrant, other: Entrant) -> Ratio {
    Ratio {
        subject,
        baseline: Baseline::Lock(other),
    }
}
