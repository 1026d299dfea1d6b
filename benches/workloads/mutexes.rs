//! The mutexes that compete, alone and with their condition variables.

use std::time::Duration;

use super::entrant::{alone, place};
use super::ledger::{Fault, Ledger};
use super::monitor::MonitorWorkload;
use super::throughput::{Matrix, Percent, Section};
use super::{Entrant, Workload};

impl Matrix<'_> {
    /// The mixes on which mutexes are compared.
    pub const MUTEX: Matrix<'static> = Matrix {
        threads: &[2, 8, 32],
        writes: &[Percent(100.0)],
        sections: &[Section::SHORT, Section::LONG],
    };
}

impl Entrant {
    /// The entrants that have a mutex and a condition variable.
    pub const MUTEXES: &[Self] = &[
        Self::Mutex,
        Self::Nonpoison,
        Self::Std,
        Self::ParkingLot,
        Self::ParkingLot012,
    ];

    /// Runs `workload` once on a new mutex of this kind.
    pub fn run_mutex<W: Workload>(
        self,
        workload: &W,
        window: Duration,
    ) -> Result<W::Sample, Fault> {
        let data = Ledger::default();
        match self {
            Self::Mutex => place(aqs::Mutex::new(data), workload, window),
            Self::Nonpoison => place(aqs::nonpoison::Mutex::new(data), workload, window),
            Self::Std => place(std::sync::Mutex::new(data), workload, window),
            Self::ParkingLot => place(parking_lot::Mutex::new(data), workload, window),
            Self::ParkingLot012 => place(parking_lot_012::Mutex::new(data), workload, window),
            _ => unreachable!("{self} has no mutex"),
        }
    }

    /// Runs `workload` once on a new mutex of this kind, with its condition variables. The
    /// drop-in lock runs it with its write lock and `Condition`.
    pub fn run_monitor<W: MonitorWorkload>(
        self,
        workload: &W,
        window: Duration,
    ) -> Result<W::Sample, Fault> {
        macro_rules! on {
            ($monitor:expr) => {
                workload.run(&**alone($monitor), window)
            };
        }
        let data = W::Data::default();
        match self {
            Self::NonFair => on!(aqs::RwLock::new(data)),
            #[cfg(aqs_earlier)]
            Self::Earlier(drop_in) => on!(drop_in.earlier_lock(data)),
            Self::Mutex => on!(aqs::Mutex::new(data)),
            Self::Nonpoison => on!(aqs::nonpoison::Mutex::new(data)),
            Self::StandIn => on!(aqs_parking_lot::Mutex::new(data)),
            Self::Std => on!(std::sync::Mutex::new(data)),
            Self::ParkingLot => on!(parking_lot::Mutex::new(data)),
            Self::ParkingLot012 => on!(parking_lot_012::Mutex::new(data)),
            _ => unreachable!("{self} is not measured with a condition variable"),
        }
    }
}
