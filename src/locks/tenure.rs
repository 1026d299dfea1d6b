//! How much follows from knowing which thread took a hold.

/// Which threads may release a lock's holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tenure {
    /// Only the thread that took them.
    Thread,
    /// Any thread. So a cycle through such a hold is only suspected, and fails no call.
    Transferable,
}

/// A `Tenure` as a type. It is a fact of a lock's API, so no lock stores it.
pub trait TenureMarker: 'static {
    /// The tenure that it stands for.
    const TENURE: Tenure;
}

/// Stands for `Tenure::Thread`.
#[derive(Debug)]
pub struct ThreadTenure;

impl TenureMarker for ThreadTenure {
    const TENURE: Tenure = Tenure::Thread;
}

/// Stands for `Tenure::Transferable`.
#[derive(Debug)]
pub struct TransferableTenure;

impl TenureMarker for TransferableTenure {
    const TENURE: Tenure = Tenure::Transferable;
}
