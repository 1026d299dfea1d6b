//! Results as tables of cases by locks, and the ratios between their columns.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use crate::series::{Figure, Rounds, Series};
use crate::workloads::Entrant;
use crate::workloads::throughput::Mix;

pub struct Table {
    pub topic: Topic,
    pub title: String,
    /// The name of the figures in CSV, unit included.
    pub metric: &'static str,
    pub better: Better,
    pub rows: Vec<Row>,
    pub ratios: Vec<Ratio>,
}

/// What the summary takes a table for.
#[derive(Clone, Copy, PartialEq)]
pub enum Topic {
    Programs,
    ReadMostly,
    Mixes,
    OneThread,
    Objects,
    Waits,
    LoneMutex,
    ContendedMutex,
    Queue,
    Calls,
    /// The summary leaves it out.
    Detail,
}

#[derive(Clone, Copy)]
pub enum Better {
    Higher,
    Lower,
}

pub struct Row {
    pub case: Case,
    pub series: BTreeMap<Entrant, Series>,
}

pub enum Case {
    Mix(Mix),
    Named(String),
}

/// One lock against another in each row, so that above 1 the subject is the better.
#[derive(Clone, Copy)]
pub struct Ratio {
    pub subject: Entrant,
    pub baseline: Baseline,
}

#[derive(Clone, Copy)]
pub enum Baseline {
    /// The other crate's lock that gives the row its lowest ratio. Fair unlocking is not a candidate.
    BestPeer,
    /// The same without crossbeam's lock, which gives each reader a shard.
    BestUnshardedPeer,
    Lock(Entrant),
}

/// A ratio in one row.
#[derive(Clone, Copy)]
pub struct Cell<'a> {
    pub case: &'a Case,
    pub ratio: f64,
}

/// A ratio over several rows.
pub struct Mean<'a> {
    pub geometric: f64,
    pub worst: Cell<'a>,
}

impl<'a> Mean<'a> {
    pub fn of(cells: &[Cell<'a>]) -> Option<Self> {
        let &worst = cells.iter().min_by(|a, b| a.ratio.total_cmp(&b.ratio))?;
        let logarithms: f64 = cells.iter().map(|cell| cell.ratio.ln()).sum();
        let geometric = (logarithms / cells.len() as f64).exp();
        Some(Self { geometric, worst })
    }
}

impl Row {
    /// Each lock's figure over all the rounds.
    pub fn figures(&self) -> impl Iterator<Item = (Entrant, Figure)> {
        (self.series.iter()).map(|(&entrant, series)| (entrant, series.figure()))
    }
}

impl Table {
    /// The locks that have a figure in any row.
    pub fn entrants(&self) -> BTreeSet<Entrant> {
        self.rows
            .iter()
            .flat_map(|row| row.series.keys().copied())
            .collect()
    }

    /// Each lock's series from the row in which its figure is the largest.
    pub fn largest(&self) -> BTreeMap<Entrant, Series> {
        let largest = |entrant| {
            let all = self.rows.iter().filter_map(|row| row.series.get(&entrant));
            let largest = all.max_by(|a, b| a.figure().value().total_cmp(&b.figure().value()))?;
            Some((entrant, largest.clone()))
        };
        self.entrants().into_iter().filter_map(largest).collect()
    }

    pub fn ratio(&self, ratio: Ratio, row: &Row, rounds: Rounds) -> Option<f64> {
        let subject = row.series.get(&ratio.subject)?;
        let against = |other: &Entrant| {
            let other = row.series.get(other)?;
            match self.better {
                Better::Higher => subject.over(other, rounds),
                Better::Lower => other.over(subject, rounds),
            }
        };
        let peers = match ratio.baseline {
            Baseline::Lock(other) => vec![other],
            Baseline::BestPeer => [&Entrant::GENERAL_PEERS[..], &[Entrant::Crossbeam]].concat(),
            Baseline::BestUnshardedPeer => Entrant::GENERAL_PEERS.into(),
        };
        // A peer that ran, but never under this placement, might have been the best.
        let present = peers.iter().filter(|peer| row.series.contains_key(peer));
        let ratios: Option<Vec<_>> = present.map(against).collect();
        ratios?.into_iter().reduce(f64::min)
    }

    /// The ratio in each row that has the figures for it.
    pub fn cells(&self, ratio: Ratio, rounds: Rounds) -> Vec<Cell<'_>> {
        let mut cells = Vec::new();
        for row in &self.rows {
            let (case, ratio) = (&row.case, self.ratio(ratio, row, rounds));
            cells.extend(ratio.map(|ratio| Cell { case, ratio }));
        }
        cells
    }

    /// The table's ratios, and each lock's to its earlier self, if some row has the figures.
    pub fn known_ratios(&self) -> Vec<Ratio> {
        let to_earlier = |subject: Entrant| Some(Ratio::over(subject, subject.earlier()?));
        let earlier = self.entrants().into_iter().filter_map(to_earlier);
        let all = self.ratios.iter().copied().chain(earlier);
        all.filter(|&ratio| !self.cells(ratio, Rounds::All).is_empty())
            .collect()
    }
}

impl Ratio {
    pub fn over(subject: Entrant, other: Entrant) -> Self {
        let baseline = Baseline::Lock(other);
        Self { subject, baseline }
    }

    pub fn over_best_peer(subject: Entrant) -> Self {
        let baseline = Baseline::BestPeer;
        Self { subject, baseline }
    }

    pub fn over_unsharded_peers(subject: Entrant) -> Self {
        let baseline = Baseline::BestUnshardedPeer;
        Self { subject, baseline }
    }
}

impl fmt::Display for Case {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Mix(mix) => mix.fmt(f),
            Self::Named(name) => name.fmt(f),
        }
    }
}

impl fmt::Display for Better {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Higher => "higher is better",
            Self::Lower => "lower is better",
        })
    }
}

impl fmt::Display for Baseline {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::BestPeer => f.pad("best peer"),
            Self::BestUnshardedPeer => f.pad("best unsharded peer"),
            Self::Lock(entrant) => entrant.fmt(f),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The geometric mean and worst cell of `NonFair` against the best peer, and that cell's name.
    fn summary(better: Better) -> String {
        use Entrant::{Fair, NonFair, ParkingLotFair, Std, Usync};
        let row = |name: &str, values: [f64; 5]| Row {
            case: Case::Named(name.into()),
            series: [NonFair, Std, Usync, Fair, ParkingLotFair]
                .into_iter()
                .zip(values.map(Figure::Measured).map(Series::pooled))
                .collect(),
        };
        let table = Table {
            topic: Topic::Detail,
            title: String::new(),
            metric: "",
            better,
            rows: vec![
                row("a", [8.0, 1.0, 4.0, 99.0, 99.0]),
                row("b", [1.0, 8.0, 2.0, 0.1, 0.1]),
            ],
            ratios: Vec::new(),
        };
        let cells = table.cells(Ratio::over_best_peer(NonFair), Rounds::All);
        let Mean { geometric, worst } = Mean::of(&cells).unwrap();
        format!("{geometric:.3} {:.3} {}", worst.ratio, worst.case)
    }

    #[test]
    fn the_best_peer_is_chosen_row_by_row_among_the_peers_only() {
        assert_eq!(summary(Better::Higher), "0.500 0.125 b");
        assert_eq!(summary(Better::Lower), "0.500 0.125 a");
    }
}
