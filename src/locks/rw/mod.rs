//! The read-write lock under every public read-write type.
//!
//! | File | Has |
//! |---|---|
//! | `core` | the lock's fields |
//! | `read`, `write`, `upgrade` | one kind of call each, from its fast path to its release |
//! | `records` | which holds are the caller's |
//! | `holder`, `table`, `slots` | the three places where a hold is recorded |
//! | `id` | the number by which the last two name a lock |
//! | `sharding` | how reads move to the slots and back |
//! | `flags`, `streak` | whether they may, and when they should |
//! | `transfer` | reads that another thread releases |
//! | `invitation` | reads that pass writers who cannot enter anyway |
//! | `inspect` | whose the holds are, for `status()` and for the deadlock check |
//!
//! Only the state and the slots decide whether a hold is granted. The records choose between
//! waiting, passing the queue and reporting a self-deadlock, so wrong ones cannot break exclusion.
//! [`Nesting::Reentrant`] alone has to trust them.

mod core;
mod flags;
mod holder;
mod id;
mod inspect;
mod invitation;
mod read;
mod receipt;
mod records;
mod sharding;
mod slots;
mod streak;
mod table;
#[cfg(test)]
mod tests;
mod transfer;
mod upgrade;
mod write;

pub(crate) use self::core::{Nesting, Poisoned, RwCore};
pub(super) use inspect::own_reads;
pub(crate) use receipt::Receipt;
