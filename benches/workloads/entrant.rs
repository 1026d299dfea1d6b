//! The locks that compete, and how each is set up for a run.

use std::fmt;
use std::hint::black_box;
use std::time::Duration;

use aqs::Policy;
use crossbeam_utils::{CachePadded, sync::ShardedLock};

use super::Workload;
use super::ledger::{Fault, Ledger};
use super::lock::{FairlyReleased, Lock};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, clap::ValueEnum)]
pub enum Entrant {
    /// aqs::RwLock with the default policy
    NonFair,
    /// aqs::RwLock with Policy::Fair
    Fair,
    /// aqs::RwLock with Policy::ShardedReads
    ShardedReads,
    /// aqs::ReentrantRwLock (uncontended only)
    Reentrant,
    /// std::sync::RwLock
    Std,
    /// parking_lot 0.13
    ParkingLot,
    /// parking_lot 0.12
    #[value(name = "parking-lot-012")]
    ParkingLot012,
    /// parking_lot 0.13 with unlock_fair at every release
    ParkingLotFair,
    /// usync::RwLock
    Usync,
    /// crossbeam's ShardedLock (up to 1% writes only)
    Crossbeam,
}

impl Entrant {
    /// The drop-in lock under each policy that is measured.
    pub const DROP_INS: [Self; 3] = [Self::NonFair, Self::Fair, Self::ShardedReads];

    /// Other crates' general-purpose locks, used in the ordinary way.
    pub const GENERAL_PEERS: [Self; 4] = [
        Self::Std,
        Self::ParkingLot,
        Self::ParkingLot012,
        Self::Usync,
    ];

    /// The policy, if this is the drop-in lock.
    pub fn policy(self) -> Option<Policy> {
        match self {
            Self::NonFair => Some(Policy::NonFair),
            Self::Fair => Some(Policy::Fair),
            Self::ShardedReads => Some(Policy::ShardedReads),
            _ => None,
        }
    }

    /// Runs `workload` once on a new lock of this kind.
    pub fn run<W: Workload>(self, workload: &W, window: Duration) -> Result<W::Sample, Fault> {
        let data = Ledger::default();
        match self {
            Self::NonFair | Self::Fair | Self::ShardedReads => {
                let policy = self.policy().expect("a drop-in has a policy");
                place(aqs::RwLock::with_policy(data, policy), workload, window)
            }
            Self::Reentrant => place(aqs::ReentrantRwLock::new(data), workload, window),
            Self::Std => place(std::sync::RwLock::new(data), workload, window),
            Self::ParkingLot => place(parking_lot::RwLock::new(data), workload, window),
            Self::ParkingLot012 => place(parking_lot_012::RwLock::new(data), workload, window),
            Self::ParkingLotFair => place(FairlyReleased::default(), workload, window),
            Self::Usync => place(usync::RwLock::new(data), workload, window),
            Self::Crossbeam => place(ShardedLock::new(data), workload, window),
        }
    }
}

// Otherwise the largest contended lock would have its data on a second line, unlike the others.
const _: () = assert!(size_of::<aqs::RwLock<Ledger>>() <= 64);

/// Runs with the lock and its data on one cache line that nothing else shares.
fn place<L: Lock, W: Workload>(
    lock: L,
    workload: &W,
    window: Duration,
) -> Result<W::Sample, Fault> {
    let lock = Box::new(CachePadded::new(lock));
    workload.run::<L>(black_box(&lock), window)
}

impl fmt::Display for Entrant {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::NonFair => "aqs NonFair",
            Self::Fair => "aqs Fair",
            Self::ShardedReads => "aqs ShardedReads",
            Self::Reentrant => "aqs reentrant",
            Self::Std => "std",
            Self::ParkingLot => "parking_lot 0.13",
            Self::ParkingLot012 => "parking_lot 0.12",
            Self::ParkingLotFair => "parking_lot fair",
            Self::Usync => "usync",
            Self::Crossbeam => "crossbeam ShardedLock",
        })
    }
}
