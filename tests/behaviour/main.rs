//! What the crate promises, one topic to a module.

mod harness;
#[path = "../support/mod.rs"]
mod support;

mod borrows;
mod conditions;
mod condvar;
mod drop_in;
mod faults;
mod holds;
mod latch;
mod limits;
mod mutex;
#[cfg(feature = "lock_api")]
mod nonpoison;
#[cfg(feature = "lock_api")]
mod nonpoison_family;
#[cfg(target_os = "linux")]
mod parking;
mod policies;
mod reentrant_lock;
mod reentry;
mod semaphore;
#[cfg(feature = "serde")]
mod serialization;
mod sharded;
mod sizes;
mod status;
mod stress;
mod synchronizer;
mod upgrade;
mod waits;
