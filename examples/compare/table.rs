//! Results as tables of cases by locks, and the ratios between their columns.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use crate::workloads::Entrant;
use crate::workloads::throughput::Mix;

pub struct Table {
    pub title: String,
    /// The name of the figures in CSV, unit included.
    pub metric: &'static str,
    pub better: Better,
    pub rows: Vec<Row>,
    pub ratios: Vec<Ratio>,
}

#[derive(Clone, Copy)]
pub enum Better {
    Higher,
    Lower,
}

pub struct Row {
    pub case: Case,
    pub figures: BTreeMap<Entrant, Figure>,
}

pub enum Case {
    Mix(Mix),
    Named(String),
}

#[derive(Clone, Copy)]
pub enum Figure {
    Measured(f64),
    /// The measurement was cut short.
    AtLeast(f64),
}

/// One lock against another in each row, so that above 1 the subject is the better.
#[derive(Clone, Copy)]
pub struct Ratio {
    pub subject: Entrant,
    pub baseline: Baseline,
}

#[derive(Clone, Copy)]
pub enum Baseline {
    /// Another crate's lock with the best figure of the row. Fair unlocking is not a candidate.
    BestPeer,
    /// The same without crossbeam's lock, which gives each reader a shard.
    BestUnshardedPeer,
    Lock(Entrant),
}

/// A ratio over all the rows that have it.
pub struct Summary<'a> {
    pub geometric_mean: f64,
    pub worst: f64,
    pub worst_case: &'a Case,
}

impl Table {
    /// The locks that have a figure in any row.
    pub fn entrants(&self) -> BTreeSet<Entrant> {
        self.rows
            .iter()
            .flat_map(|row| row.figures.keys().copied())
            .collect()
    }

    /// Each lock's largest figure over all the rows.
    pub fn largest_figures(&self) -> BTreeMap<Entrant, Figure> {
        let largest = |entrant| {
            let figures = self.rows.iter().filter_map(|row| row.figures.get(&entrant));
            Some((
                entrant,
                *figures.max_by(|a, b| a.value().total_cmp(&b.value()))?,
            ))
        };
        self.entrants().into_iter().filter_map(largest).collect()
    }

    pub fn ratio(&self, ratio: Ratio, row: &Row) -> Option<f64> {
        let subject = row.figures.get(&ratio.subject)?.value();
        let against = |other: &Entrant| {
            let other = row.figures.get(other)?.value();
            Some(match self.better {
                Better::Higher => subject / other,
                Better::Lower => other / subject,
            })
        };
        let general = Entrant::GENERAL_PEERS.iter().filter_map(against);
        match ratio.baseline {
            Baseline::Lock(other) => against(&other),
            Baseline::BestPeer => general.chain(against(&Entrant::Crossbeam)).reduce(f64::min),
            Baseline::BestUnshardedPeer => general.reduce(f64::min),
        }
    }

    /// The ratios that some row has the figures for.
    pub fn summaries(&self) -> Vec<(Ratio, Summary<'_>)> {
        let summarise = |&ratio: &Ratio| {
            let cell = |row| self.ratio(ratio, row).map(|value| (value, &row.case));
            let cells: Vec<_> = self.rows.iter().filter_map(cell).collect();
            let &(worst, worst_case) = cells.iter().min_by(|a, b| a.0.total_cmp(&b.0))?;
            let logarithms: f64 = cells.iter().map(|(value, _)| value.ln()).sum();
            let geometric_mean = (logarithms / cells.len() as f64).exp();
            Some((
                ratio,
                Summary {
                    geometric_mean,
                    worst,
                    worst_case,
                },
            ))
        };
        self.ratios.iter().filter_map(summarise).collect()
    }
}

impl Figure {
    pub fn value(self) -> f64 {
        let (Self::Measured(value) | Self::AtLeast(value)) = self;
        value
    }
}

impl fmt::Display for Figure {
    /// Three significant digits, down to thousandths.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let value = self.value();
        let decimals = [99.95, 9.995, 0.9995]
            .iter()
            .filter(|&&limit| value < limit)
            .count();
        let bound = if let Self::AtLeast(_) = self {
            "≥"
        } else {
            ""
        };
        write!(f, "{bound}{value:.decimals$}")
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
            figures: [NonFair, Std, Usync, Fair, ParkingLotFair]
                .into_iter()
                .zip(values.map(Figure::Measured))
                .collect(),
        };
        let table = Table {
            title: String::new(),
            metric: "",
            better,
            rows: vec![
                row("a", [8.0, 1.0, 4.0, 99.0, 99.0]),
                row("b", [1.0, 8.0, 2.0, 0.1, 0.1]),
            ],
            ratios: vec![Ratio {
                subject: NonFair,
                baseline: Baseline::BestPeer,
            }],
        };
        let (_, found) = &table.summaries()[0];
        format!(
            "{:.3} {:.3} {}",
            found.geometric_mean, found.worst, found.worst_case
        )
    }

    #[test]
    fn the_best_peer_is_chosen_row_by_row_among_the_peers_only() {
        assert_eq!(summary(Better::Higher), "0.500 0.125 b");
        assert_eq!(summary(Better::Lower), "0.500 0.125 a");
    }
}
