//! What each suite runs, and the tables and chart that it makes of the samples.

mod calls;
mod speed;
mod waits;

use crate::options::{Options, Suite};
use crate::rounds::{BrokenLock, Samples};
use crate::series::{Figure, Run, Series};
use crate::table::{Case, Row, Table};
use crate::workloads::Entrant;

pub struct Report {
    pub tables: Vec<Table>,
    /// An SVG document.
    pub chart: Option<String>,
}

pub fn run(suite: Suite, options: &Options) -> Result<Report, BrokenLock> {
    let mut report = match suite {
        Suite::Uncontended => speed::uncontended(options),
        Suite::Throughput => speed::throughput(options),
        Suite::Programs => speed::programs(options),
        Suite::Mutex => speed::mutex(options),
        Suite::Calls => calls::calls(options),
        Suite::Waiting => waits::waiting(options),
        Suite::Sharded => speed::sharded(options),
        Suite::Scaling => speed::scaling(options),
        Suite::WakeUps => waits::wake_ups(options),
        Suite::Crowds => waits::crowds(options),
        Suite::All => unreachable!("the options spell it out"),
    }?;
    report.tables.retain(|table| !table.entrants().is_empty());
    Ok(report)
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
