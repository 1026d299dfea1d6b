//! The command line.

use std::fmt;
use std::path::PathBuf;
use std::time::Duration;

use clap::builder::RangedU64ValueParser;
use clap::error::ErrorKind;
use clap::{CommandFactory, Parser, ValueEnum, value_parser};

use crate::output::Format;
use crate::workloads::Entrant;
use crate::workloads::throughput::{Matrix, Mix, Percent, Section};

const MAX_SECTION_NANOS: i64 = 1_000_000;

const EXAMPLES: &str = "\
Examples:
  The summary alone, from a few short rounds (under a minute):
    compare
  A few cases and locks:
    compare --suite programs --cases map,tree --threads 2 --locks non-fair,std,parking-lot-012
  Your own mix:
    compare --suite throughput --threads 4,16 --writes 5 --inside-ns 50 --outside-ns 200
  Every table and chart, with steadier figures (about 10 minutes):
    compare --suite all --markdown --charts charts";

/// Measures the locks of aqs beside std's, parking_lot's, usync's and crossbeam's.
///
/// Options that take a list separate its items with commas. The mix options apply to the
/// throughput and sharded suites, and --threads to the programs, mutex and calls suites too.
#[derive(Parser)]
#[command(name = "compare", after_help = EXAMPLES, allow_negative_numbers = true)]
pub struct Options {
    /// What to measure in full, with its tables [default: a brief run of what the summary needs]
    #[arg(long, value_delimiter = ',', num_args = 1..)]
    suite: Vec<Suite>,

    /// Measure only these locks
    #[arg(long, value_delimiter = ',', num_args = 1..)]
    locks: Vec<Entrant>,

    /// Measure only the cases whose names contain one of these
    #[arg(long, value_delimiter = ',', num_args = 1.., value_name = "TEXT")]
    cases: Vec<String>,

    /// How often each lock runs each case [default: 15; 7 for calls; 3 for crowds; 5 without --suite]
    #[arg(long, value_parser = count_up_to(1_000))]
    rounds: Option<usize>,

    /// The length of one run, which the waiting suite triples and the calls suite divides by five
    /// [default: 25; 10 without --suite]
    #[arg(long, value_parser = value_parser!(u64).range(1..=60_000))]
    millis: Option<u64>,

    /// Thread counts [default: 2,8,32; sharded, programs and calls: 1,2,8]
    #[arg(long, help_heading = "Mix", value_delimiter = ',', value_parser = count_up_to(1_024))]
    threads: Vec<usize>,

    /// Percentages of writes [default: 1,10,100; sharded: 0,0.1,10,100]
    #[arg(long, help_heading = "Mix", value_delimiter = ',', value_parser = percent)]
    writes: Vec<Percent>,

    /// Work while holding the lock [default: 10,300; sharded: 3,10; 10 with --outside-ns]
    #[arg(long, help_heading = "Mix", value_delimiter = ',')]
    #[arg(value_parser = value_parser!(u32).range(0..=MAX_SECTION_NANOS))]
    inside_ns: Vec<u32>,

    /// Work between holds, paired in order with --inside-ns; a single value goes with all
    /// [default: 25,60; sharded: 0,25; 25 with --inside-ns]
    #[arg(long, help_heading = "Mix", value_delimiter = ',')]
    #[arg(value_parser = value_parser!(u32).range(0..=MAX_SECTION_NANOS))]
    outside_ns: Vec<u32>,

    /// Print the tables behind the summary, as --suite and --csv do
    #[arg(long, help_heading = "Output")]
    tables: bool,

    /// Print CSV, one figure a line
    #[arg(long, help_heading = "Output", conflicts_with = "markdown")]
    csv: bool,

    /// Print Markdown tables
    #[arg(long, help_heading = "Output")]
    markdown: bool,

    /// Write ratios.svg here, and throughput.svg, waiting.svg and sharded.svg if those suites run
    #[arg(long, help_heading = "Output", value_name = "DIR")]
    pub charts: Option<PathBuf>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Suite {
    /// One thread's lock and unlock
    Uncontended,
    /// Threads that compete for one lock
    Throughput,
    /// Maps, tables, settings and a tree, and a lock for each of 200,000 objects
    Programs,
    /// A visitor's wait behind busy holders, and an occasional read beside busy readers
    Waiting,
    /// Policy::ShardedReads on read-mostly work, and what it costs elsewhere
    Sharded,
    /// Mutexes, uncontended and contended, and a bounded queue on their condition variables
    Mutex,
    /// Every public call beside its original, on 1, 2 and 8 threads and on one lock and many
    Calls,
    /// Costs with many locks held and with long queues (aqs only)
    Scaling,
    /// A ping-pong through a condition, and many threads through a latch
    WakeUps,
    /// Releasing, timing out and cancelling 1,000 and 10,000 waiters, barriers, and idle pools
    Crowds,
    /// All of the above
    All,
}

impl Suite {
    /// Whether its threads pass cache lines to and fro often enough for the distance to show.
    pub fn depends_on_placement(self) -> bool {
        matches!(
            self,
            Self::Throughput | Self::Programs | Self::Sharded | Self::Mutex
        )
    }

    fn is_summarised(self) -> bool {
        !matches!(
            self,
            Self::Calls | Self::Scaling | Self::WakeUps | Self::Crowds | Self::All
        )
    }
}

impl Options {
    /// Rejects options that are each valid but do not go together.
    pub fn check(&self) -> Result<(), clap::Error> {
        let runs_any = |wanted: &[Suite]| self.suites().iter().any(|suite| wanted.contains(suite));
        let (inside, outside) = (self.inside_ns.len(), self.outside_ns.len());
        let has_mix = self.writes.len() + inside + outside > 0;
        let drawn = |suite: Suite| suite.is_summarised() && suite != Suite::Mutex;
        let problem = if inside > 1 && outside > 1 && inside != outside {
            format!(
                "--inside-ns has {inside} values and --outside-ns has {outside}; \
                 give as many of each, or a single value for one of them"
            )
        } else if has_mix && !runs_any(&[Suite::Throughput, Suite::Sharded]) {
            "--writes, --inside-ns and --outside-ns need the throughput or sharded suite".into()
        } else if !self.threads.is_empty()
            && !runs_any(&[
                Suite::Throughput,
                Suite::Programs,
                Suite::Sharded,
                Suite::Mutex,
                Suite::Calls,
            ])
        {
            "--threads needs the throughput, programs, sharded, mutex or calls suite".into()
        } else if self.charts.is_some() && !self.suites().into_iter().any(drawn) {
            "--charts has nothing to draw for the mutex, calls, scaling, wake-ups and crowds suites"
                .into()
        } else {
            return Ok(());
        };
        Err(Self::command().error(ErrorKind::ArgumentConflict, problem))
    }

    /// The suites to run, each once. [`Suite::All`] is never among them.
    pub fn suites(&self) -> Vec<Suite> {
        let wanted = |suite: &Suite| match suite {
            Suite::All => false,
            _ if !self.suite.is_empty() => {
                self.suite.contains(suite) || self.suite.contains(&Suite::All)
            }
            _ => suite.is_summarised(),
        };
        Suite::value_variants()
            .iter()
            .copied()
            .filter(wanted)
            .collect()
    }

    pub fn includes(&self, entrant: Entrant) -> bool {
        if self.locks.is_empty() {
            self.wants_tables() || !matches!(entrant, Entrant::Reentrant | Entrant::ParkingLotFair)
        } else {
            self.locks.contains(&entrant)
        }
    }

    /// Whether more than the summary is printed.
    pub fn wants_tables(&self) -> bool {
        self.tables || self.csv || !self.suite.is_empty()
    }

    pub fn includes_case(&self, case: impl fmt::Display) -> bool {
        let name = case.to_string();
        self.cases.is_empty() || self.cases.iter().any(|part| name.contains(part))
    }

    pub fn rounds(&self, suite: Suite) -> usize {
        self.rounds.unwrap_or(match suite {
            _ if self.suite.is_empty() => 5,
            Suite::Calls => 7,
            Suite::Crowds => 3,
            _ => 15,
        })
    }

    pub fn window(&self) -> Duration {
        let standard = if self.suite.is_empty() { 10 } else { 25 };
        Duration::from_millis(self.millis.unwrap_or(standard))
    }

    pub fn threads_or<'a>(&'a self, standard: &'a [usize]) -> &'a [usize] {
        given_or(&self.threads, standard)
    }

    pub fn format(&self) -> Format {
        match (self.csv, self.markdown) {
            (true, _) => Format::Csv,
            (_, true) => Format::Markdown,
            _ => Format::Text,
        }
    }

    /// The mixes of `standard`, with the axes that the user has set replaced.
    pub fn mixes(&self, standard: Matrix) -> Vec<Mix> {
        let nth = |values: &[u32], index| values.get(index).or(values.first()).copied();
        let section = |index| Section {
            inside_ns: nth(&self.inside_ns, index).unwrap_or(Section::SHORT.inside_ns),
            outside_ns: nth(&self.outside_ns, index).unwrap_or(Section::SHORT.outside_ns),
        };
        let count = self.inside_ns.len().max(self.outside_ns.len());
        let sections: Vec<_> = (0..count).map(section).collect();
        let matrix = Matrix {
            threads: self.threads_or(standard.threads),
            writes: given_or(&self.writes, standard.writes),
            sections: given_or(&sections, standard.sections),
        };
        matrix.mixes()
    }
}

fn given_or<'a, T>(given: &'a [T], standard: &'a [T]) -> &'a [T] {
    if given.is_empty() { standard } else { given }
}

fn count_up_to(most: u64) -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(1..=most)
}

fn percent(text: &str) -> Result<Percent, &'static str> {
    match text.strip_suffix('%').unwrap_or(text).parse() {
        Ok(value) if (0.0..=100.0).contains(&value) => Ok(Percent(value)),
        _ => Err("expected a percentage from 0 to 100, such as 0.1 or 10"),
    }
}

impl fmt::Display for Suite {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.to_possible_value().ok_or(fmt::Error)?.get_name())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(line: &str) -> Result<Options, clap::Error> {
        let options = Options::try_parse_from(["compare"].into_iter().chain(line.split(' ')))?;
        options.check().map(|()| options)
    }

    #[test]
    fn section_lengths_pair_up_and_a_single_one_goes_with_all() {
        let sections = |line| {
            let mixes = parse(&format!("--threads 2 --writes 5 {line}"))
                .unwrap()
                .mixes(Matrix::GENERAL);
            mixes
                .iter()
                .map(|mix| (mix.section.inside_ns, mix.section.outside_ns))
                .collect::<Vec<_>>()
        };
        assert_eq!(
            sections("--inside-ns 1,2 --outside-ns 3,4"),
            [(1, 3), (2, 4)]
        );
        assert_eq!(sections("--inside-ns 1,2 --outside-ns 3"), [(1, 3), (2, 3)]);
        assert_eq!(sections("--outside-ns 3,4"), [(10, 3), (10, 4)]);
    }

    #[test]
    fn bad_values_and_options_without_effect_are_refused() {
        for line in [
            "--threads 0",
            "--writes 101",
            "--writes NaN",
            "--rounds 0",
            "--csv --markdown",
            "--inside-ns 1,2 --outside-ns 1,2,3",
            "--suite waiting --threads 4",
            "--suite programs --writes 5",
            "--suite scaling --charts out",
        ] {
            assert!(parse(line).is_err(), "{line}");
        }
    }
}
