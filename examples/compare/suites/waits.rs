//! The suites that measure how long threads wait.

use std::time::Duration;

use super::{Report, named, rows, rows_of_series};
use crate::chart;
use crate::options::{Options, Suite};
use crate::rounds::{BrokenLock, interleave};
use crate::series::{Figure, Rounds, Run, Series};
use crate::table::{Better, Ratio, Row, Table, Topic};
use crate::workloads::Entrant;
use crate::workloads::barrier::Barrier;
use crate::workloads::crowd::{Crowd, Ending};
use crate::workloads::idle_pool::IdlePool;
use crate::workloads::latch::Stampede;
use crate::workloads::occasional::OccasionalRead;
use crate::workloads::ping_pong::PingPong;
use crate::workloads::waiting::{Scene, Visit};

pub fn waiting(options: &Options) -> Result<Report, BrokenLock> {
    let run = |scene, entrant: Entrant| entrant.run(&scene, 3 * options.window());
    let results = interleave(
        Suite::Waiting,
        options,
        &Scene::ALL,
        |_| Scene::entrants(),
        run,
    )?;
    let table = |name, metric, percent| Table {
        topic: Topic::Detail,
        title: format!("A visitor's wait, {name}, ms"),
        metric,
        better: Better::Lower,
        rows: rows_of_series(&results, named, |runs| pooled_percentile(runs, percent)),
        ratios: Vec::new(),
    };
    let middle = table("median", "median_wait_ms", 50);
    let p90 = table("90th percentile", "p90_wait_ms", 90);
    let worst = Table {
        topic: Topic::Waits,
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
        tables: vec![middle, p90, longest, worst, occasional_reads(options)?],
        chart: Some(chart),
    })
}

fn occasional_reads(options: &Options) -> Result<Table, BrokenLock> {
    let run = |read, entrant: Entrant| entrant.run(&read, 3 * options.window());
    let entrants = |_| vec![Entrant::NonFair, Entrant::Std, Entrant::ParkingLot012];
    let results = interleave(Suite::Waiting, options, &OccasionalRead::ALL, entrants, run)?;
    Ok(Table {
        topic: Topic::Detail,
        title: "An occasional read, with a write every millisecond, 99th percentile, ms".into(),
        metric: "p99_wait_ms",
        better: Better::Lower,
        rows: rows_of_series(&results, named, |runs| pooled_percentile(runs, 99)),
        ratios: Vec::new(),
    })
}

/// The rounds are pooled, because a starved visitor makes too few visits in one for a percentile.
fn pooled_percentile(runs: &[Run<Vec<Visit>>], percent: usize) -> Option<Series> {
    let mut visits: Vec<_> = runs.iter().flat_map(|run| run.sample.clone()).collect();
    let Visit { wait, starved } =
        (!visits.is_empty()).then(|| Visit::percentile(&mut visits, percent))?;
    Some(Series::pooled(match starved {
        true => Figure::AtLeast(millis(wait)),
        false => Figure::Measured(millis(wait)),
    }))
}

pub fn wake_ups(options: &Options) -> Result<Report, BrokenLock> {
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
        topic: Topic::Detail,
        title: "A round trip through a condition variable, or NonFair's Condition, µs".into(),
        metric: "round_trip_us",
        better: Better::Lower,
        rows: rows(&games, named, |pace| Some(pace.nanos_each() / 1e3)),
        ratios: [Entrant::NonFair, Entrant::Mutex, Entrant::Nonpoison]
            .map(Ratio::over_best_peer)
            .into(),
    };
    let latch = Table {
        topic: Topic::Detail,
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

pub fn crowds(options: &Options) -> Result<Report, BrokenLock> {
    let sizes = |ending| Crowd::SIZES.map(|waiters| Crowd { ending, waiters });
    let cases = Ending::ALL.map(sizes).concat();
    let entrants = |crowd: Crowd| crowd.ending.entrants();
    let results = interleave(Suite::Crowds, options, &cases, entrants, Crowd::run)?;
    let cost = Table {
        topic: Topic::Detail,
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
        topic: Topic::Detail,
        title: format!("The cost of {many} waiters over that of {few}"),
        metric: "growth",
        better: Better::Lower,
        rows: Ending::ALL.into_iter().filter_map(growth_of).collect(),
        ratios: Vec::new(),
    };
    Ok(Report {
        tables: vec![cost, growth, barriers(options)?, idle_pools(options)?],
        chart: None,
    })
}

fn barriers(options: &Options) -> Result<Table, BrokenLock> {
    use Entrant::{Mutex, Nonpoison, ParkingLot, ParkingLot012, StandIn, Std};
    let rivals = [
        (Mutex, Std),
        (Nonpoison, ParkingLot),
        (StandIn, ParkingLot012),
    ];
    let entrants = |_| rivals.into_iter().flat_map(<[_; 2]>::from).collect();
    let run = |barrier, entrant: Entrant| entrant.run_monitor(&barrier, options.window());
    let results = interleave(Suite::Crowds, options, &Barrier::ALL, entrants, run)?;
    Ok(Table {
        topic: Topic::Detail,
        title: "One meeting at a barrier on notify_all, ms".into(),
        metric: "meeting_ms",
        better: Better::Lower,
        rows: rows(&results, named, |pace| Some(pace.nanos_each() / 1e6)),
        ratios: rivals
            .map(|(ours, theirs)| Ratio::over(ours, theirs))
            .into(),
    })
}

fn idle_pools(options: &Options) -> Result<Table, BrokenLock> {
    let entrants = |_| vec![Entrant::Mutex, Entrant::Std];
    let run = |pool, entrant: Entrant| entrant.run_mutex(&pool, options.window());
    let results = interleave(Suite::Crowds, options, &IdlePool::ALL, entrants, run)?;
    Ok(Table {
        topic: Topic::Detail,
        title: "CPU time for each job, at 200 jobs a second, µs".into(),
        metric: "cpu_us_per_job",
        better: Better::Lower,
        rows: rows(&results, named, |pace| {
            Some(pace.as_ref()?.nanos_each() / 1e3)
        }),
        ratios: vec![Ratio::over(Entrant::Mutex, Entrant::Std)],
    })
}

fn millis(time: Duration) -> f64 {
    time.as_secs_f64() * 1e3
}
