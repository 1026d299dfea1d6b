//! What explains a wait. The locks call it as a call begins and as a hold changes, and it observes
//! the acquire loop through a [`Watch`].

pub mod deadlock;
pub(crate) mod holds;
mod prelude;
pub mod profile;
pub(crate) mod settings;
mod tenure;
mod watch;

pub(crate) use prelude::{PreparedWait, before_call, before_condition};
pub(crate) use tenure::Tenure;
pub use tenure::{TenureMarker, ThreadTenure, TransferableTenure};
pub(crate) use watch::Watch;
