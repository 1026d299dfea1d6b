//! Running the locks in turn, round after round, so that drift in the machine hits all alike.

use std::collections::BTreeMap;
use std::io::{self, IsTerminal};
use std::{error, fmt, mem};

use crate::options::{Options, Suite};
use crate::placement::Transfer;
use crate::series::Run;
use crate::workloads::{Entrant, Fault};

/// For each lock that ran a case, one run a round.
pub type Samples<S> = BTreeMap<Entrant, Vec<Run<S>>>;

/// Runs each chosen case on its chosen entrants. Cases that have none are left out of the result.
///
/// A round goes through all the cases, so a disturbance of a few seconds spoils one sample of
/// several cases rather than all the samples of one. Each round starts a case with the next lock.
pub fn interleave<C: Copy + fmt::Display, S>(
    suite: Suite,
    options: &Options,
    cases: &[C],
    entrants: impl Fn(C) -> Vec<Entrant>,
    mut run: impl FnMut(C, Entrant) -> Result<S, Fault>,
) -> Result<Vec<(C, Samples<S>)>, BrokenLock> {
    let chosen = cases.iter().filter(|case| options.includes_case(case));
    let mut results: Vec<_> = chosen.map(|&case| (case, Samples::new())).collect();
    let (rounds, count) = (options.rounds(suite), results.len());
    let probe = || {
        suite
            .depends_on_placement()
            .then(Transfer::measure)
            .flatten()
    };
    let mut before = probe();
    let progress = Progress::new();
    for round in 0..rounds {
        let stage = format!("{suite}: round {} of {rounds}", round + 1);
        progress.stage(&stage);
        for (index, (case, samples)) in results.iter_mut().enumerate() {
            progress.step(format_args!("{stage}, case {} of {count}", index + 1));
            let mut order = line_up(suite, options, entrants(*case));
            let first = (round + index).checked_rem(order.len()).unwrap_or(0);
            order.rotate_left(first);
            for entrant in order {
                let broken = |fault| BrokenLock {
                    entrant,
                    case: case.to_string(),
                    fault,
                };
                let sample = run(*case, entrant).map_err(broken)?;
                let after = probe();
                let transfer = Transfer::across(mem::replace(&mut before, after), after);
                let runs = samples.entry(entrant).or_default();
                runs.push(Run { sample, transfer });
            }
        }
    }
    results.retain(|(_, samples)| !samples.is_empty());
    Ok(results)
}

/// The chosen locks among `entrants`, each followed by its earlier self if that runs.
fn line_up(suite: Suite, options: &Options, entrants: Vec<Entrant>) -> Vec<Entrant> {
    let earlier = |entrant: Entrant| {
        entrant
            .earlier()
            .filter(|_| !matches!(suite, Suite::Scaling | Suite::Calls))
    };
    let chosen = entrants
        .into_iter()
        .filter(|&entrant| options.includes(entrant));
    chosen
        .flat_map(|entrant| [Some(entrant), earlier(entrant)])
        .flatten()
        .collect()
}

/// Progress on stderr: one line rewritten in place on a terminal, a line a round elsewhere.
enum Progress {
    InPlace,
    Log,
}

impl Progress {
    const WIDTH: usize = 60;

    fn new() -> Self {
        if io::stderr().is_terminal() {
            Self::InPlace
        } else {
            Self::Log
        }
    }

    fn stage(&self, text: &str) {
        if let Self::Log = self {
            eprintln!("{text}");
        }
    }

    fn step(&self, text: impl fmt::Display) {
        if let Self::InPlace = self {
            eprint!("{:1$}\r", text.to_string(), Self::WIDTH);
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.step("");
    }
}

/// A run whose result was wrong.
#[derive(Debug)]
pub struct BrokenLock {
    entrant: Entrant,
    case: String,
    fault: Fault,
}

impl fmt::Display for BrokenLock {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{} is broken ({}): {}",
            self.entrant, self.case, self.fault
        )
    }
}

impl error::Error for BrokenLock {}

#[cfg(test)]
mod tests {
    use clap::Parser;

    use super::*;

    #[test]
    fn each_round_starts_with_the_next_of_the_chosen_locks() {
        use Entrant::{Std, Usync};
        let options = Options::parse_from(["compare", "--rounds", "3", "--locks", "std,usync"]);
        let mut order = Vec::new();
        let record = |_, entrant| {
            order.push(entrant);
            Ok(())
        };
        interleave(
            Suite::Uncontended,
            &options,
            &["case"],
            |_| Entrant::GENERAL_PEERS.into(),
            record,
        )
        .unwrap();
        assert_eq!(order, [Std, Usync, Usync, Std, Std, Usync]);
    }
}
