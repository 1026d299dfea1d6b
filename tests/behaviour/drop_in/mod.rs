//! `RwLock`, `Mutex` and `Condvar` as replacements for std's.

mod mapped;
mod parity;
mod poisoning;
mod self_deadlock;
