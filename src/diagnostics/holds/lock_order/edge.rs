//! That one lock was taken while another was held.

use std::panic::Location;

use super::stack::Stack;
use crate::diagnostics::holds::sheet::{Class, LockId};
use crate::diagnostics::holds::taken::Taken;
use crate::locks::{Access, Hold};
use crate::sys::shim::host::SystemName;
use crate::sys::{Buffer, mix};

/// A hold that a call was made under.
#[derive(Clone, Copy)]
pub(super) struct Held {
    pub(super) lock: LockId,
    pub(super) class: Class,
    pub(super) taken: Taken,
    /// No edge leads from it, but it can still be a gate.
    pub(super) is_excused: bool,
}

/// What a call asks for.
#[derive(Clone, Copy)]
pub(in super::super) struct Wanted {
    pub(in super::super) lock: LockId,
    pub(in super::super) class: Class,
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

/// What a report says of the thread that made a call. The thread may have ended by then.
#[derive(Clone)]
pub(super) struct Caller {
    pub(super) name: SystemName,
    pub(super) stack: Option<Stack>,
}

/// A call, and one of the holds that its thread had.
#[derive(Clone)]
pub(super) struct Pair {
    pub(super) held: Held,
    pub(super) wanted: Wanted,
    pub(super) caller: Caller,
}

impl Pair {
    /// A hash of each of its two places in the program.
    pub(super) fn sites(&self) -> [u64; 2] {
        [self.held.taken.site, self.wanted.site].map(|site| {
            let place = u64::from(site.line()) << u32::BITS | u64::from(site.column());
            mix_text(mix(0, place), site.file())
        })
    }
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
    pub(super) fn is_alive(&self) -> bool {
        self.pair.held.lock.is_alive()
    }
}

/// Where an edge is in the graph.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct EdgeId {
    pub(super) to: usize,
    /// Tells it from the others that lead to that node.
    pub(super) key: u64,
}

impl EdgeId {
    pub(super) fn new(from: usize, hold: Hold, to: usize, access: Access) -> Self {
        let key = (from as u64) << 8 | (hold as u64) << 4 | access as u64;
        Self { to, key }
    }
}

/// Adds `lock`, and a `mode` below 16, to a `hash`.
#[inline]
pub(super) fn mix_lock(hash: u64, lock: LockId, mode: u64) -> u64 {
    mix(mix(hash, lock.place()), lock.generation() << 4 | mode)
}

pub(super) fn mix_text(hash: u64, text: &str) -> u64 {
    let word = |bytes: &[u8]| {
        bytes
            .iter()
            .fold(0, |word, &byte| word << 8 | u64::from(byte))
    };
    text.as_bytes().chunks(8).map(word).fold(hash, mix)
}
