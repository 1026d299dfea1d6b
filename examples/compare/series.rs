//! One lock's figures for one case, round by round, and how two such series compare.

use std::fmt;

use crate::placement::{Placement, Transfer};

#[derive(Clone, Copy)]
pub enum Figure {
    Measured(f64),
    /// The measurement was cut short.
    AtLeast(f64),
}

/// What one run gave, and how the cores were placed if that is known.
#[derive(Clone, Copy)]
pub struct Run<S> {
    pub sample: S,
    pub transfer: Option<Transfer>,
}

/// The runs of all rounds, in order. There is one at least.
#[derive(Clone)]
pub struct Series(pub Vec<Run<Figure>>);

/// The rounds that a ratio is taken over.
#[derive(Clone, Copy)]
pub enum Rounds {
    All,
    /// Those in which both locks ran with the cores so placed.
    Placed(Placement),
}

impl Series {
    /// A figure that stands for all the rounds together.
    pub fn pooled(sample: Figure) -> Self {
        let transfer = None;
        Self(vec![Run { sample, transfer }])
    }

    pub fn figure(&self) -> Figure {
        match self.0[..] {
            [only] => only.sample,
            _ => {
                let values = self.0.iter().map(|run| run.sample.value());
                Figure::Measured(median(values).expect("a series has a run"))
            }
        }
    }

    /// The median of the ratios within each round, which a change of pace between rounds leaves
    /// alone.
    pub fn over(&self, other: &Self, rounds: Rounds) -> Option<f64> {
        let counts = |run: &Run<Figure>| match rounds {
            Rounds::All => true,
            Rounds::Placed(wanted) => run.transfer.map(Transfer::placement) == Some(wanted),
        };
        let pairs = self.0.iter().zip(&other.0);
        let logarithms = pairs
            .filter(|(ours, theirs)| counts(ours) && counts(theirs))
            .map(|(ours, theirs)| (ours.sample.value() / theirs.sample.value()).ln());
        // Between two middle ratios, the plain mean would favour whichever lock is on top.
        median(logarithms.filter(|logarithm| !logarithm.is_nan())).map(f64::exp)
    }
}

pub fn median(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<_> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    let upper = values.get(values.len() / 2)?;
    Some(values[(values.len() - 1) / 2].midpoint(*upper))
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

#[cfg(test)]
mod tests {
    use super::*;

    const CLOSE: Option<Transfer> = Some(Transfer { nanos: 40.0 });
    const APART: Option<Transfer> = Some(Transfer { nanos: 300.0 });

    fn series(runs: [(f64, Option<Transfer>); 3]) -> Series {
        let run = |(value, transfer)| Run {
            sample: Figure::Measured(value),
            transfer,
        };
        Series(runs.map(run).into())
    }

    fn ratio(ours: &Series, theirs: &Series, rounds: Rounds) -> Option<String> {
        ours.over(theirs, rounds).map(|ratio| format!("{ratio:.2}"))
    }

    #[test]
    fn the_median_is_the_middle_value_or_between_the_middle_two() {
        assert_eq!(median([9.0, 1.0, 2.0]), Some(2.0));
        assert_eq!(median([9.0, 1.0, 2.0, 4.0]), Some(3.0));
        assert_eq!(median([]), None);
    }

    #[test]
    fn a_ratio_pairs_the_runs_of_one_round() {
        let ours = series([(2.0, None), (20.0, None), (4.0, None)]);
        let theirs = series([(1.0, None), (10.0, None), (8.0, None)]);
        assert_eq!(ratio(&ours, &theirs, Rounds::All).unwrap(), "2.00");
    }

    #[test]
    fn a_placement_counts_only_the_rounds_in_which_both_locks_had_it() {
        let ours = series([(2.0, CLOSE), (5.0, CLOSE), (7.0, None)]);
        let theirs = series([(1.0, CLOSE), (1.0, APART), (1.0, APART)]);
        let placed = |placement| ratio(&ours, &theirs, Rounds::Placed(placement));
        assert_eq!(placed(Placement::Close).unwrap(), "2.00");
        assert_eq!(placed(Placement::Apart), None);
    }
}
