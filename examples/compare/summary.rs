//! The few lines that answer "should I switch, and to which policy?".

use std::fmt;

use crate::output::factor;
use crate::placement::Placement;
use crate::series::{Rounds, median};
use crate::table::{Case, Cell, Mean, Ratio, Table, Topic};
use crate::workloads::Entrant;
use crate::workloads::throughput::Section;

/// Runs differ by about this factor, so a smaller gap is no reason to choose.
const MARGIN: f64 = 1.05;

/// A kind of work, which is one line of the summary.
#[derive(Clone, Copy, PartialEq)]
pub enum Work {
    Programs,
    ReadMostly,
    Mixes,
    OneThread,
    Objects,
}

impl Work {
    const ALL: [Self; 5] = [
        Self::Programs,
        Self::ReadMostly,
        Self::Mixes,
        Self::OneThread,
        Self::Objects,
    ];

    /// Those in which threads meet. Elsewhere the policies do the same, and a gap is noise.
    const CONTENDED: [Self; 3] = [Self::Programs, Self::ReadMostly, Self::Mixes];

    /// The line that a row of a table counts in, if any.
    fn of(topic: Topic, case: &Case) -> Option<Self> {
        match (topic, case) {
            (Topic::Programs, _) => Some(Self::Programs),
            (Topic::Mixes, _) => Some(Self::Mixes),
            (Topic::OneThread, _) => Some(Self::OneThread),
            (Topic::Objects, _) => Some(Self::Objects),
            (Topic::ReadMostly, Case::Mix(mix)) if mix.threads > 1 => Some(Self::ReadMostly),
            // In a longer section a lone thread's work hides the lock.
            (Topic::ReadMostly, Case::Mix(mix)) if mix.section == Section::TINY => {
                Some(Self::OneThread)
            }
            _ => None,
        }
    }
}

/// What the tables of a run add up to.
#[derive(Clone, Copy)]
pub struct Summary<'a>(pub &'a [Table]);

/// A line of the summary: some work, over some of the rounds.
pub struct Line {
    pub name: String,
    pub work: Work,
    pub rounds: Rounds,
}

impl<'a> Summary<'a> {
    /// Names the peers that ran, since a ratio knows of no others.
    pub fn title(self) -> String {
        let ran = |peer: &&Entrant| self.0.iter().any(|table| table.entrants().contains(peer));
        let peers = Entrant::GENERAL_PEERS.iter().filter(ran);
        let names: Vec<_> = peers.map(Entrant::to_string).collect();
        format!("Speed over the best of {}", names.join(", "))
    }

    /// The locks of aqs that were measured beside a peer.
    pub fn subjects(self) -> Vec<Entrant> {
        let measured = |&subject: &Entrant| {
            let mut all = Work::ALL.into_iter();
            all.any(|work| !self.cells(work, subject, Rounds::All).is_empty())
        };
        Entrant::REPLACEMENTS
            .iter()
            .copied()
            .filter(measured)
            .collect()
    }

    /// The lines that have a figure. The mixes have one more for each placement.
    pub fn lines(self) -> Vec<Line> {
        let mut lines = Vec::new();
        for work in Work::ALL {
            let (name, rounds) = (work.to_string(), Rounds::All);
            lines.push(Line { name, work, rounds });
            if work == Work::Mixes {
                lines.extend(
                    Placement::BOTH
                        .map(|placement| self.placed_mixes(placement))
                        .into_iter()
                        .flatten(),
                );
            }
        }
        let subjects = self.subjects();
        lines.retain(|line| {
            (subjects.iter())
                .any(|&subject| !self.cells(line.work, subject, line.rounds).is_empty())
        });
        lines
    }

    fn placed_mixes(self, placement: Placement) -> Option<Line> {
        let nanos = self.transfer_nanos(placement)?;
        Some(Line {
            name: format!("  cores {placement}, {nanos:.0} ns a cache line"),
            work: Work::Mixes,
            rounds: Rounds::Placed(placement),
        })
    }

    /// The median time of a cache line between the cores, over the runs with this placement.
    fn transfer_nanos(self, placement: Placement) -> Option<f64> {
        let rows = self.0.iter().flat_map(|table| &table.rows);
        let runs = rows
            .flat_map(|row| row.series.values())
            .flat_map(|series| &series.0);
        let transfers = runs.filter_map(|run| run.transfer);
        median(
            transfers.filter_map(|transfer| {
                (transfer.placement() == placement).then_some(transfer.nanos)
            }),
        )
    }

    /// The subject over the best unsharded peer, in each case of this work.
    pub fn cells(self, work: Work, subject: Entrant, rounds: Rounds) -> Vec<Cell<'a>> {
        self.cells_of(work, Ratio::over_unsharded_peers(subject), rounds)
    }

    fn cells_of(self, work: Work, ratio: Ratio, rounds: Rounds) -> Vec<Cell<'a>> {
        let cells = |table: &'a Table| {
            let all = table.cells(ratio, rounds).into_iter();
            all.filter(move |cell| Work::of(table.topic, cell.case) == Some(work))
        };
        self.0.iter().flat_map(cells).collect()
    }

    fn mean(self, work: Work, ratio: Ratio) -> Option<f64> {
        Mean::of(&self.cells_of(work, ratio, Rounds::All)).map(|mean| mean.geometric)
    }

    /// The sentences that follow the lines.
    pub fn remarks(self) -> Vec<String> {
        let all = [
            self.sharding(),
            self.mutex(),
            self.calls(),
            self.waits(),
            self.whether(),
            self.which(),
        ];
        all.into_iter().flatten().collect()
    }

    fn sharding(self) -> Option<String> {
        use Entrant::{Crossbeam, NonFair, ShardedReads};
        let clause = |(subject, other)| {
            let mean = self.mean(Work::ReadMostly, Ratio::over(subject, other))?;
            Some(format!("{subject} is {}× {other}", factor(mean)))
        };
        let clauses = [(NonFair, ShardedReads), (ShardedReads, Crossbeam)].map(clause);
        sentence("Read-mostly:", clauses.into_iter().flatten(), "; ")
    }

    fn mutex(self) -> Option<String> {
        let clause = |(topic, name)| {
            let cells = self
                .table(topic)?
                .cells(Ratio::over_best_peer(Entrant::Mutex), Rounds::All);
            Some(format!("{name} {}", Mean::of(&cells)?))
        };
        let topics = [
            (Topic::LoneMutex, "uncontended"),
            (Topic::ContendedMutex, "contended"),
            (Topic::Queue, "in a bounded queue"),
        ];
        sentence(
            "aqs Mutex over the best peer's:",
            topics.into_iter().filter_map(clause),
            ", ",
        )
    }

    /// A ratio counts as 2 at most, so that no gain hides many losses.
    fn calls(self) -> Option<String> {
        let tables = self.0.iter().filter(|table| table.topic == Topic::Calls);
        let mut cells: Vec<_> = tables
            .flat_map(|table| table.cells(table.ratios[0], Rounds::All))
            .collect();
        (cells.iter_mut()).for_each(|cell| cell.ratio = cell.ratio.min(2.0));
        let (mean, count) = (Mean::of(&cells)?, cells.len());
        Some(format!(
            "Every call over its original, in {count} cases, each capped at 2: {mean}. The worst is {}.",
            mean.worst.case
        ))
    }

    fn table(self, topic: Topic) -> Option<&'a Table> {
        self.0.iter().find(|table| table.topic == topic)
    }

    fn waits(self) -> Option<String> {
        use Entrant::{Fair, NonFair, ParkingLot012, Std};
        let series = &self.table(Topic::Waits)?.rows.first()?.series;
        let clause = |lock| Some(format!("{lock} {}", series.get(&lock)?.figure()));
        let clauses = [NonFair, Fair, Std, ParkingLot012].map(clause);
        sentence(
            "Worst 90th-percentile wait, ms:",
            clauses.into_iter().flatten(),
            ", ",
        )
    }

    /// Those of `works` on which the ratio's mean passes `test`, as a list.
    fn works_where(self, works: &[Work], ratio: Ratio, test: fn(f64) -> bool) -> Option<String> {
        let passes = |&&work: &&Work| self.mean(work, ratio).is_some_and(test);
        let names: Vec<_> = works
            .iter()
            .filter(passes)
            .map(|work| work.to_string())
            .collect();
        (!names.is_empty()).then(|| names.join(", "))
    }

    fn whether(self) -> Option<String> {
        let works = |test| {
            self.works_where(
                &Work::ALL,
                Ratio::over_unsharded_peers(Entrant::NonFair),
                test,
            )
        };
        let clauses = [
            works(|mean| mean > MARGIN).map(|works| format!("gains on {works}")),
            works(|mean| (1.0 / MARGIN..=MARGIN).contains(&mean))
                .map(|works| format!("is level on {works}")),
            works(|mean| mean < 1.0 / MARGIN).map(|works| format!("loses on {works}")),
        ];
        sentence(
            "Switch? The default policy",
            clauses.into_iter().flatten(),
            "; ",
        )
    }

    fn which(self) -> Option<String> {
        let clause = |policy| {
            let ratio = Ratio::over(policy, Entrant::NonFair);
            self.works_where(&Work::CONTENDED, ratio, |_| true)?;
            Some(
                match self.works_where(&Work::CONTENDED, ratio, |mean| mean > MARGIN) {
                    Some(works) => format!("{policy} beats the default on {works}"),
                    None => format!("{policy} is no faster than the default"),
                },
            )
        };
        let clauses = [Entrant::ShardedReads, Entrant::Fair].map(clause);
        sentence("Which policy?", clauses.into_iter().flatten(), "; ")
    }
}

fn sentence(opening: &str, clauses: impl Iterator<Item = String>, joint: &str) -> Option<String> {
    let clauses: Vec<_> = clauses.collect();
    (!clauses.is_empty()).then(|| format!("{opening} {}.", clauses.join(joint)))
}

impl fmt::Display for Work {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Programs => "programs",
            Self::ReadMostly => "read-mostly sections",
            Self::Mixes => "contended mixes",
            Self::OneThread => "one thread",
            Self::Objects => "a lock for each object",
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::series::{Figure, Series};
    use crate::table::{Better, Row};

    fn table(topic: Topic, [non_fair, sharded, std]: [f64; 3]) -> Table {
        let locks = [Entrant::NonFair, Entrant::ShardedReads, Entrant::Std];
        let series = [non_fair, sharded, std]
            .map(Figure::Measured)
            .map(Series::pooled);
        Table {
            topic,
            title: String::new(),
            metric: "",
            better: Better::Higher,
            rows: vec![Row {
                case: Case::Named(String::new()),
                series: locks.into_iter().zip(series).collect(),
            }],
            ratios: Vec::new(),
        }
    }

    #[test]
    fn the_advice_follows_the_figures() {
        let tables = [
            table(Topic::Programs, [2.0, 3.0, 1.0]),
            table(Topic::OneThread, [1.0, 1.0, 1.01]),
            table(Topic::Objects, [1.0, 1.0, 2.0]),
            table(Topic::Detail, [1.0, 9.0, 9.0]),
        ];
        assert_eq!(
            Summary(&tables).remarks(),
            [
                "Switch? The default policy gains on programs; is level on one thread; \
                 loses on a lock for each object.",
                "Which policy? aqs ShardedReads beats the default on programs.",
            ]
        );
    }
}
