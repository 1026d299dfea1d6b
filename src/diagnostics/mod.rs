//! What explains a wait. All of it observes the acquire loop from outside.

pub mod deadlock;
pub(crate) mod holds;
pub mod profile;
pub(crate) mod settings;
mod tenure;
mod watch;

pub use tenure::Tenure;
pub(crate) use watch::Watch;
