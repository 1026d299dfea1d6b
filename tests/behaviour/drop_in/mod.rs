//! `RwLock` as a replacement for std's.

mod mapped;
mod parity;
mod poisoning;
mod self_deadlock;
