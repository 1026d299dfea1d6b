//! `aqs::profile` and `AQS_PROFILE`. A process has one profile, so the tests take turns at it.

mod control;
mod environment;
mod harness;
#[cfg(feature = "track_holds")]
mod holders;
mod limits;
#[path = "../support/mod.rs"]
mod support;
mod waits;
