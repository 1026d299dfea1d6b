//! The suite that times every public call.

use std::fmt;

use super::speed::{millions, speed_table};
use super::{Report, named, rows};
use crate::calls::{Call, Family, Setup, families};
use crate::options::{Options, Suite};
use crate::rounds::{BrokenLock, interleave};
use crate::table::{Ratio, Table, Topic};

/// A call and its original, in one setup.
#[derive(Clone, Copy)]
struct Case<'a>(&'a (Call, Call), Setup);

pub fn calls(options: &Options) -> Result<Report, BrokenLock> {
    let tables = families().into_iter().map(|it| table_of(&it, options));
    Ok(Report {
        tables: tables.collect::<Result<_, _>>()?,
        chart: None,
    })
}

fn table_of(family: &Family, options: &Options) -> Result<Table, BrokenLock> {
    let (subject, original) = (family.subject, family.original);
    let threads = options.threads_or(&Setup::THREADS);
    let mut cases = Vec::new();
    for pair in &family.pairs {
        cases.extend((pair.0.setups(threads).into_iter()).map(|setup| Case(pair, setup)));
    }
    // There are hundreds of cases.
    let window = options.window() / 5;
    let run = |Case((ours, theirs), setup), entrant| match entrant == subject {
        true => ours.run(setup, window),
        false => theirs.run(setup, window),
    };
    let entrants = |_| vec![subject, original];
    let results = interleave(Suite::Calls, options, &cases, entrants, run)?;
    Ok(speed_table(
        Topic::Calls,
        family.title,
        rows(&results, named, millions),
        &[Ratio::over(subject, original)],
    ))
}

impl fmt::Display for Case<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}, {}", self.0.0.name, self.1)
    }
}
