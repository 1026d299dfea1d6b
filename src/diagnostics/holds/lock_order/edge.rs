//! That one lock was taken while another was held.

use std::panic::Location;

use crate::diagnostics::holds::own::Held;
use crate::diagnostics::holds::sheet::LockId;
use crate::locks::{Access, Hold, LockType};
use crate::sys::shim::host::SystemName;
use crate::sys::{Buffer, mix};

/// What a call asks for.
#[derive(Clone, Copy)]
pub(in super::super) struct Wanted {
    pub(in super::super) lock: LockId,
    pub(in super::super) name: LockType,
    pub(in super::super) access: Access,
    pub(in super::super) site: &'static Location<'static>,
}

impl Wanted {
    /// Whether the call would wait for another thread's `hold`. What the caller has already rules
    /// some out: nobody else writes while it reads.
    pub(super) fn waits_for(&self, hold: Hold) -> bool {
        match self.access {
            Access::Write => true,
            Access::Read | Access::RecursiveRead => hold == Hold::Exclusive,
            Access::UpgradableRead => hold != Hold::Shared,
            Access::NestedUpgradableRead => hold == Hold::Upgradable,
            Access::Upgrade => hold == Hold::Shared,
        }
    }
}

/// A call, and one of the holds that its thread had.
#[derive(Clone)]
pub(in super::super) struct Pair {
    pub(super) held: Held,
    pub(super) wanted: Wanted,
    pub(super) thread_name: SystemName,
}

/// All the calls that asked in one way for one lock, under one kind of hold on another.
pub(super) struct Edge {
    /// The node of the lock that was held.
    pub(super) from: usize,
    /// The other locks that were held exclusively every time.
    pub(super) gates: Buffer<LockId>,
    /// The first of the calls, or the last that lacked a gate.
    pub(super) pair: Pair,
}

impl Edge {
    /// Tells an edge from the others that lead to its lock.
    pub(super) fn key(from: usize, hold: Hold, access: Access) -> u64 {
        (from as u64) << 8 | (hold as u64) << 4 | access as u64
    }

    pub(super) fn is_alive(&self) -> bool {
        self.pair.held.lock.is_alive()
    }
}

/// Adds `lock`, and a `mode` below 16, to a `hash`.
#[inline]
pub(super) fn mix_lock(hash: u64, lock: LockId, mode: u64) -> u64 {
    mix(mix(hash, lock.place()), lock.generation() << 4 | mode)
}
