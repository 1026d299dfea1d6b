//! Small programs that use locks as real ones do, with no artificial work.
//!
//! Every read checks what it found, and every run ends by counting the writes that were kept.

mod data;
mod layouts;

use std::fmt;
use std::time::Duration;

use fastrand::Rng;

use super::Entrant;
use super::crew::{Phase, Signal};
use super::kind::{self, Kind};
use super::ledger::{Fault, Tally};
use super::throughput::{self, Percent, Threads, Throughput};
use data::{Map, Names, OrderedMap};
use layouts::{Nested, Objects, Shards, Single, Snapshot, Tree};

#[derive(Clone, Copy, PartialEq)]
pub enum Program {
    /// Strings are looked up in a table that gains one in 10,000 operations.
    Names,
    /// Readers clone an `Arc` and use it outside the lock; one operation in 1,000 replaces it.
    Settings,
    HashMap(Percent),
    /// Sixteen hash maps, each with its own lock, at 10% writes.
    Shards,
    /// Range scans of a `BTreeMap`, at 5% writes.
    Scans,
    /// A root, an inner node and a leaf are held together; 1% of the visits write the leaf.
    Tree,
    /// The same three locks are read inside one another, around next to nothing.
    NestedReads,
    /// A lock for each of very many small objects, at 10% writes, where a lock's size tells.
    Objects,
}

/// A program and the threads that run it.
#[derive(Clone, Copy)]
pub struct Job {
    pub program: Program,
    pub threads: usize,
}

/// A program's locks and data.
trait Instance: Sync {
    fn operate(&self, dice: &mut Rng, tally: &mut Tally);

    /// How many writes the data shows.
    fn writes_kept(&self) -> u64;

    /// Operates for as long as `phase` lasts, and returns how many times.
    fn repeat(&self, signal: &Signal, phase: Phase, dice: &mut Rng, tally: &mut Tally) -> u64 {
        let mut operations = 0;
        while signal.is(phase) {
            self.operate(dice, tally);
            operations += 1;
        }
        operations
    }
}

impl Program {
    pub const ALL: [Self; 10] = [
        Self::Names,
        Self::Settings,
        Self::HashMap(Percent(1.0)),
        Self::HashMap(Percent(10.0)),
        Self::HashMap(Percent(50.0)),
        Self::Shards,
        Self::Scans,
        Self::Tree,
        Self::NestedReads,
        Self::Objects,
    ];

    fn instance<K: Kind>(self, kind: K) -> Box<dyn Instance> {
        match self {
            Self::Names => Box::new(Single::<K, Names>::new(kind, Percent(0.01))),
            Self::Settings => Box::new(Snapshot::new(kind, Percent(0.1))),
            Self::HashMap(writes) => Box::new(Single::<K, Map>::new(kind, writes)),
            Self::Shards => Box::new(Shards::new(kind, Percent(10.0))),
            Self::Scans => Box::new(Single::<K, OrderedMap>::new(kind, Percent(5.0))),
            Self::Tree => Box::new(Tree::new(kind, Percent(1.0))),
            Self::NestedReads => Box::new(Nested::new(kind)),
            Self::Objects => Box::new(Objects::new(kind, Percent(10.0))),
        }
    }
}

impl Job {
    pub const THREADS: [usize; 3] = [1, 2, 8];

    /// Each program at each of `threads`, but the nested reads on one thread only.
    pub fn all(threads: &[usize]) -> Vec<Self> {
        let jobs = |program| {
            threads
                .iter()
                .map(move |&threads| Self { program, threads })
        };
        let all = Program::ALL.into_iter().flat_map(jobs);
        all.filter(|job| job.program != Program::NestedReads || job.threads == 1)
            .collect()
    }

    pub fn entrants() -> Vec<Entrant> {
        [Entrant::REPLACEMENTS, &Entrant::GENERAL_PEERS].concat()
    }

    /// Makes one run on new locks of the entrant's kind.
    pub fn run(self, entrant: Entrant, window: Duration) -> Result<Throughput, Fault> {
        match entrant {
            Entrant::Nonpoison => self.run_on(kind::Nonpoison, window),
            #[cfg(aqs_earlier)]
            Entrant::Earlier(drop_in) => self.run_on(kind::Earlier(drop_in), window),
            Entrant::Std => self.run_on(kind::Std, window),
            Entrant::ParkingLot => self.run_on(kind::ParkingLot, window),
            Entrant::ParkingLot012 => self.run_on(kind::ParkingLot012, window),
            Entrant::Usync => self.run_on(kind::Usync, window),
            _ => self.run_on(entrant.drop_in().expect("no other lock runs"), window),
        }
    }

    pub fn run_on(self, kind: impl Kind, window: Duration) -> Result<Throughput, Fault> {
        let instance = self.program.instance(kind);
        // So many objects take longer to come into the caches.
        let window = window
            * if self.program == Program::Objects {
                4
            } else {
                1
            };
        let (throughput, tally) =
            throughput::measure(self.threads, window, &|signal, phase, dice, tally| {
                instance.repeat(signal, phase, dice, tally)
            });
        tally.audit_count(instance.writes_kept())?;
        Ok(throughput)
    }
}

impl fmt::Display for Program {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Names => f.pad("table of names"),
            Self::Settings => f.pad("settings behind an Arc"),
            Self::HashMap(Percent(writes)) => write!(f, "hash map, {writes}% writes"),
            Self::Shards => write!(f, "{} shards", layouts::SHARDS),
            Self::Scans => f.pad("range scans"),
            Self::Tree => f.pad("tree"),
            Self::NestedReads => f.pad("nested reads of three locks"),
            Self::Objects => write!(f, "{} objects", layouts::OBJECTS),
        }
    }
}

impl fmt::Display for Job {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}, {}", self.program, Threads(self.threads))
    }
}
