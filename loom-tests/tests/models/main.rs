//! loom models of the real source, through its public API.
//!
//! A lost wake-up shows as a deadlock, and missing exclusion or ordering as a race on a [`Cell`].
//! Where a race has several fair outcomes, the model also checks that each was reached.
//!
//! [`Cell`]: aqs_model::harness::Cell

mod conditions;
mod deadlocks;
mod fairness;
mod handshake;
mod holds;
mod inspection;
mod leaving;
mod list;
mod mutexes;
mod once;
mod pauses;
mod pool;
mod profile;
mod progress;
mod publication;
mod queue;
mod readers;
mod sharded;
mod stall;
mod support;
mod synchronizers;
#[cfg(feature = "lock_api")]
mod upgradable;
mod upgrade;
