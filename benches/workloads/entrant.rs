//! The locks that compete, and how each is set up for a run.

use std::fmt;
use std::hint::black_box;
use std::time::Duration;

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
    /// aqs::Mutex and aqs::Condvar
    Mutex,
    /// aqs::nonpoison
    Nonpoison,
    /// aqs-parking-lot
    StandIn,
    /// aqs::ReentrantRwLock (uncontended only)
    Reentrant,
    /// aqs::RwLock at the revision that `benches/against` was given
    #[value(skip)]
    Earlier(DropIn),
    /// std::sync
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

/// The policies under which the drop-in lock is measured.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum DropIn {
    NonFair,
    Fair,
    ShardedReads,
}

macro_rules! constructor {
    ($name:ident, $aqs:ident) => {
        pub fn $name<T>(self, data: T) -> $aqs::RwLock<T> {
            let policy = match self {
                Self::NonFair => $aqs::Policy::NonFair,
                Self::Fair => $aqs::Policy::Fair,
                Self::ShardedReads => $aqs::Policy::ShardedReads,
            };
            $aqs::RwLock::with_policy(data, policy)
        }
    };
}

impl DropIn {
    constructor!(lock, aqs);
    #[cfg(aqs_earlier)]
    constructor!(earlier_lock, aqs_earlier);
}

impl Entrant {
    /// The drop-in lock under each policy that is measured.
    pub const DROP_INS: [Self; 3] = [Self::NonFair, Self::Fair, Self::ShardedReads];

    /// The locks that a change of imports can bring in.
    pub const REPLACEMENTS: &[Self] = &[
        Self::NonFair,
        Self::Fair,
        Self::ShardedReads,
        Self::Nonpoison,
    ];

    /// Other crates' general-purpose locks, used in the ordinary way.
    pub const GENERAL_PEERS: [Self; 4] = [
        Self::Std,
        Self::ParkingLot,
        Self::ParkingLot012,
        Self::Usync,
    ];

    /// The policy, if this is the drop-in lock.
    pub fn drop_in(self) -> Option<DropIn> {
        match self {
            Self::NonFair => Some(DropIn::NonFair),
            Self::Fair => Some(DropIn::Fair),
            Self::ShardedReads => Some(DropIn::ShardedReads),
            _ => None,
        }
    }

    /// The same lock at the earlier revision, if this build has one.
    #[allow(dead_code, reason = "criterion keeps baselines of its own")]
    pub fn earlier(self) -> Option<Self> {
        let drop_in = self.drop_in().filter(|_| cfg!(aqs_earlier));
        drop_in.map(Self::Earlier)
    }

    /// Runs `workload` once on a new lock of this kind.
    pub fn run<W: Workload>(self, workload: &W, window: Duration) -> Result<W::Sample, Fault> {
        let data = Ledger::default();
        match self {
            Self::NonFair => place(DropIn::NonFair.lock(data), workload, window),
            Self::Fair => place(DropIn::Fair.lock(data), workload, window),
            Self::ShardedReads => place(DropIn::ShardedReads.lock(data), workload, window),
            #[cfg(aqs_earlier)]
            Self::Earlier(drop_in) => place(drop_in.earlier_lock(data), workload, window),
            Self::Nonpoison => place(aqs::nonpoison::RwLock::new(data), workload, window),
            Self::Reentrant => place(aqs::ReentrantRwLock::new(data), workload, window),
            Self::Std => place(std::sync::RwLock::new(data), workload, window),
            Self::ParkingLot => place(parking_lot::RwLock::new(data), workload, window),
            Self::ParkingLot012 => place(parking_lot_012::RwLock::new(data), workload, window),
            Self::ParkingLotFair => place(FairlyReleased::default(), workload, window),
            Self::Usync => place(usync::RwLock::new(data), workload, window),
            Self::Crossbeam => place(ShardedLock::new(data), workload, window),
            _ => unreachable!("this build has no read-write lock for {self}"),
        }
    }
}

// Otherwise the largest contended lock would have its data on a second line, unlike the others.
const _: () = assert!(size_of::<aqs::RwLock<Ledger>>() <= 64);

/// Runs with the lock and its data on one cache line that nothing else shares.
pub fn place<L: Lock, W: Workload>(
    lock: L,
    workload: &W,
    window: Duration,
) -> Result<W::Sample, Fault> {
    workload.run::<L>(&alone(lock), window)
}

/// Puts `value` on cache lines that nothing else shares, out of the optimizer's sight.
pub fn alone<T>(value: T) -> Box<CachePadded<T>> {
    black_box(Box::new(CachePadded::new(value)))
}

impl fmt::Display for Entrant {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::NonFair => "aqs NonFair",
            Self::Fair => "aqs Fair",
            Self::ShardedReads => "aqs ShardedReads",
            Self::Mutex => "aqs Mutex",
            Self::Nonpoison => "aqs nonpoison",
            Self::StandIn => "aqs stand-in",
            Self::Reentrant => "aqs reentrant",
            Self::Earlier(DropIn::NonFair) => "earlier NonFair",
            Self::Earlier(DropIn::Fair) => "earlier Fair",
            Self::Earlier(DropIn::ShardedReads) => "earlier ShardedReads",
            Self::Std => "std",
            Self::ParkingLot => "parking_lot 0.13",
            Self::ParkingLot012 => "parking_lot 0.12",
            Self::ParkingLotFair => "parking_lot fair",
            Self::Usync => "usync",
            Self::Crossbeam => "crossbeam ShardedLock",
        })
    }
}
