//! The read-write lock under every public read-write type.
//!
//! ```text
//!  the lock, 16 bytes                       its monitor, once threads have met
//! ┌───────┬────────┬─────────────────┐   ┌────────────────────────────────────┐
//! │ state │ holder │ pointer, flags  │──▶│ the queue, later readers' counters │──▶ shards, once they
//! └───────┴────────┴─────────────────┘   └────────────────────────────────────┘    keep colliding
//! ```
//!
//! | File | Has |
//! |---|---|
//! | `core`, `holder` | the lock's fields |
//! | `read`, `write`, `upgrade` | one kind of call each, from its fast path to its release |
//! | `sharding` | reads that leave the state alone, and how a writer gets past them |
//! | `heat` | when to shard, and when to count grants |
//! | `receipt`, `lookup` | the two ways in which a release finds its read hold |
//! | `invitation` | reads that pass writers who cannot enter anyway |
//! | `inspect` | whose the holds are |
//!
//! Each read hold is in a shard, which names its thread, or else in the state. Then it is recorded in the
//! holder's word or in a counter. A record is made after the state has changed and erased before it
//! changes back, so a thread that finds the lock free also finds no holder. Only the thread that it names
//! changes it, so it needs no ordering.
//!
//! Only the state and the shards decide whether a hold is granted. The records choose between waiting,
//! passing the queue and reporting a self-deadlock. A reentrant lock alone has to trust them.

mod core;
mod heat;
mod holder;
mod inspect;
mod invitation;
mod lookup;
mod read;
mod receipt;
mod sharding;
#[cfg(all(test, not(aqs_loom)))]
mod tests;
mod upgrade;
mod write;

pub(crate) use self::core::RwCore;
pub(crate) use holder::{Holder, Reentrant};
pub(crate) use read::Nesting;
pub(crate) use receipt::Receipt;
