//! Tables as terminal text, Markdown or CSV.

use std::{env, fmt, iter, thread};

use crate::options::{Options, Suite};
use crate::placement::Placement;
use crate::series::{Figure, Rounds};
use crate::summary::{Line, Summary};
use crate::table::{Baseline, Case, Mean, Ratio, Row, Table};
use crate::workloads::entrant::{DropIn, Entrant};
use crate::workloads::throughput::Mix;

const CSV_HEADER: &str =
    "suite,case,threads,writes_percent,inside_ns,outside_ns,lock,metric,value,bound\n";

const KEY: &str = "\
pl is parking_lot; pl fair is 0.13 with unlock_fair at every release; crossbeam is its ShardedLock.
10+25 ns is 10 ns of work inside the lock and 25 outside. A figure is the median of the rounds.
A ratio is the median of the ratios within each round, and above 1 aqs is the better.
Waits are over the visits of all rounds; ≥ marks a visitor who got in only when the holders left.
";

#[derive(Clone, Copy)]
pub enum Format {
    Text,
    Markdown,
    Csv,
}

impl Format {
    /// What goes before the first table.
    pub fn preamble(self, options: &Options) -> String {
        if let Self::Csv = self {
            return CSV_HEADER.into();
        }
        let cpus =
            thread::available_parallelism().map_or("unknown".into(), |cpus| cpus.to_string());
        let key = if options.wants_tables() { KEY } else { "" };
        format!(
            "{} {}, CPUs: {cpus}. The locks take turns in runs of {} ms.\n{key}\n",
            env::consts::ARCH,
            env::consts::OS,
            options.window().as_millis(),
        )
    }

    pub fn table(self, suite: Suite, table: &Table) -> String {
        if let Self::Csv = self {
            return (table.rows.iter())
                .flat_map(|row| csv(suite, table, row))
                .collect();
        }
        let mut lines = self.grid(
            format!("{} ({})", table.title, table.better),
            columns(table),
        );
        let ratios = table.known_ratios();
        if table.rows.len() > 1 && !ratios.is_empty() {
            lines.push(String::new());
            lines.extend(ratios.iter().filter_map(|&ratio| means(table, ratio)));
        }
        lines.join("\n") + "\n\n"
    }

    /// What goes after the last table.
    pub fn summary(self, summary: Summary) -> String {
        let mut lines = Vec::new();
        if !summary.lines().is_empty() {
            let title = format!("{}: geometric mean (worst case)", summary.title());
            lines = self.grid(title, summary_columns(summary));
            lines.push(String::new());
        }
        lines.extend(summary.remarks().iter().map(|remark| format!("- {remark}")));
        match self {
            Self::Csv => String::new(),
            _ => lines.iter().map(|line| format!("{line}\n")).collect(),
        }
    }

    fn grid(self, title: String, columns: Vec<Column>) -> Vec<String> {
        match self {
            Self::Markdown => [
                vec![format!("**{title}**"), String::new()],
                markdown(columns),
            ]
            .concat(),
            _ => [vec![title], text(columns)].concat(),
        }
    }
}

/// A ratio over all the rows of `table`, and over those measured under each placement.
fn means(table: &Table, ratio: Ratio) -> Option<String> {
    let cells = table.cells(ratio, Rounds::All);
    let Mean { geometric, worst } = Mean::of(&cells)?;
    let placed = |placement: Placement| {
        let some = table.cells(ratio, Rounds::Placed(placement));
        let (mean, count) = (factor(Mean::of(&some)?.geometric), some.len());
        Some(format!(
            "; cores {placement} {mean} ({count} of {})",
            cells.len()
        ))
    };
    Some(format!(
        "- {} vs {}: geometric mean {}, worst {} ({}){}",
        ratio.subject,
        ratio.baseline,
        factor(geometric),
        factor(worst.ratio),
        worst.case,
        String::from_iter(Placement::BOTH.into_iter().filter_map(placed)),
    ))
}

impl fmt::Display for Mean<'_> {
    /// The mean, and the worst case's ratio in brackets.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{} ({})",
            factor(self.geometric),
            factor(self.worst.ratio)
        )
    }
}

pub fn factor(ratio: f64) -> String {
    let decimals = if ratio < 0.1 { 3 } else { 2 };
    format!("{ratio:.decimals$}")
}

/// A lock's name as a heading of two short lines.
fn heading(entrant: Entrant) -> [&'static str; 2] {
    match entrant {
        Entrant::NonFair => ["aqs", "NonFair"],
        Entrant::Fair => ["aqs", "Fair"],
        Entrant::ShardedReads => ["aqs", "Sharded"],
        Entrant::Mutex => ["aqs", "Mutex"],
        Entrant::Nonpoison => ["aqs", "nonpoison"],
        Entrant::Reentrant => ["aqs", "reentrant"],
        Entrant::Earlier(DropIn::NonFair) => ["earlier", "NonFair"],
        Entrant::Earlier(DropIn::Fair) => ["earlier", "Fair"],
        Entrant::Earlier(DropIn::ShardedReads) => ["earlier", "Sharded"],
        Entrant::Std => ["", "std"],
        Entrant::ParkingLot => ["pl", "0.13"],
        Entrant::StandIn => ["aqs", "stand-in"],
        Entrant::ParkingLot012 => ["pl", "0.12"],
        Entrant::ParkingLotFair => ["pl", "fair"],
        Entrant::Usync => ["", "usync"],
        Entrant::Crossbeam => ["", "crossbeam"],
    }
}

fn ratio_heading(ratio: Ratio) -> [String; 2] {
    let baseline = match ratio.baseline {
        Baseline::BestPeer => "best".into(),
        Baseline::BestUnshardedPeer => "unsharded".into(),
        Baseline::Lock(Entrant::Earlier(_)) => "earlier".into(),
        Baseline::Lock(other) => heading(other).join(" ").replace("aqs ", ""),
    };
    [
        heading(ratio.subject)[1].into(),
        format!("vs {}", baseline.trim()),
    ]
}

struct Column {
    heading: [String; 2],
    cells: Vec<String>,
}

/// The cases, then each lock's figures, then the ratios.
fn columns(table: &Table) -> Vec<Column> {
    let column = |heading, cell: &dyn Fn(&Row) -> Option<String>| Column {
        heading,
        cells: table
            .rows
            .iter()
            .map(|row| cell(row).unwrap_or("-".into()))
            .collect(),
    };
    let cases = column([String::new(), "case".into()], &|row| {
        Some(row.case.to_string())
    });
    let locks = table.entrants().into_iter().map(|entrant| {
        column(heading(entrant).map(String::from), &|row| {
            Some(row.series.get(&entrant)?.figure().to_string())
        })
    });
    let ratios = table.known_ratios().into_iter().map(|ratio| {
        column(ratio_heading(ratio), &|row| {
            table.ratio(ratio, row, Rounds::All).map(factor)
        })
    });
    iter::once(cases).chain(locks).chain(ratios).collect()
}

/// The kinds of work, how many cases each has, and each lock's mean and worst case.
fn summary_columns(summary: Summary) -> Vec<Column> {
    let (lines, subjects) = (summary.lines(), summary.subjects());
    let column = |heading: [&str; 2], cell: &dyn Fn(&Line) -> String| Column {
        heading: heading.map(String::from),
        cells: lines.iter().map(cell).collect(),
    };
    let cells = |line: &Line, subject| summary.cells(line.work, subject, line.rounds);
    let names = column(["", "work"], &|line| line.name.clone());
    let counts = column(["", "cases"], &|line| {
        let counts = subjects.iter().map(|&subject| cells(line, subject).len());
        counts.max().unwrap_or(0).to_string()
    });
    let means = subjects.iter().map(|&subject| {
        column(
            heading(subject),
            &|line| match Mean::of(&cells(line, subject)) {
                Some(mean) => mean.to_string(),
                None => "-".into(),
            },
        )
    });
    [names, counts].into_iter().chain(means).collect()
}

/// Joins columns of equal length into lines, the first aligned left and the others right.
fn align(columns: Vec<Vec<String>>, separator: &str) -> Vec<String> {
    let mut lines = vec![Vec::new(); columns[0].len()];
    for (index, cells) in columns.iter().enumerate() {
        let width = cells
            .iter()
            .map(|cell| cell.chars().count())
            .max()
            .unwrap_or(0);
        for (line, cell) in lines.iter_mut().zip(cells) {
            line.push(if index == 0 {
                format!("{cell:<width$}")
            } else {
                format!("{cell:>width$}")
            });
        }
    }
    lines.iter().map(|cells| cells.join(separator)).collect()
}

fn text(columns: Vec<Column>) -> Vec<String> {
    let stack = |column: Column| [column.heading.into(), column.cells].concat();
    let mut lines = align(columns.into_iter().map(stack).collect(), "  ");
    lines.insert(2, "-".repeat(lines[1].chars().count()));
    lines
}

fn markdown(columns: Vec<Column>) -> Vec<String> {
    let stack = |(index, column): (usize, Column)| {
        let rule = if index == 0 { ":--" } else { "--:" };
        [
            vec![column.heading.join(" ").trim().into(), rule.into()],
            column.cells,
        ]
        .concat()
    };
    let lines = align(columns.into_iter().enumerate().map(stack).collect(), " | ");
    lines.iter().map(|line| format!("| {line} |")).collect()
}

fn csv(suite: Suite, table: &Table, row: &Row) -> Vec<String> {
    let mix = match row.case {
        Case::Mix(Mix {
            threads,
            writes,
            section,
        }) => {
            format!(
                "{threads},{},{},{}",
                writes.0, section.inside_ns, section.outside_ns
            )
        }
        Case::Named(_) => ",,,".into(),
    };
    let line = |lock: Entrant, metric: &str, figure: Figure| {
        let bound = if let Figure::AtLeast(_) = figure {
            "at least"
        } else {
            ""
        };
        format!(
            "{suite},\"{}\",{mix},{lock},{metric},{:.6},{bound}\n",
            row.case,
            figure.value()
        )
    };
    let figures = row
        .figures()
        .map(|(lock, figure)| line(lock, table.metric, figure));
    let ratios = table.known_ratios().into_iter().filter_map(|ratio| {
        let metric = format!("{} advantage over {}", table.metric, ratio.baseline);
        Some(line(
            ratio.subject,
            &metric,
            Figure::Measured(table.ratio(ratio, row, Rounds::All)?),
        ))
    });
    figures.chain(ratios).collect()
}
