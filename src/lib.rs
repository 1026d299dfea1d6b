//! Queued synchronizers and read-write locks.
