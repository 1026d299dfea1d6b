//! What explains a wait. All of it observes the acquire loop from outside.

pub mod deadlock;
pub(crate) mod settings;
mod tenure;

pub use tenure::Tenure;
