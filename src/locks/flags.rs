//! A lock's bits in its queue's word. The state has no room for them.
//!
//! ```text
//!  20      14 13     7     6        5       4       3      2      0
//! ┌──────────┬────────┬────────┬─────────┬─────┬──────────┬────────┐
//! │  in use  │  gate  │ WANTED │ SHARDED │ HOT │ POISONED │ policy │
//! └──────────┴────────┴────────┴─────────┴─────┴──────────┴────────┘
//! ```
//!
//! A mutex uses only its policy and `POISONED`. All zeros are a new lock with the default policy.

use std::sync::atomic::Ordering::Relaxed;

use super::policy::Policy;
use crate::queue::{FLAG_BITS, IN_USE, Queue};

const POLICY: u32 = 0b111;
/// The policy `ShardedReads`, which is the only one with this bit.
const SHARDS_EAGERLY: u32 = 0b100;
/// A writer has panicked. `Relaxed` suffices for this flag, since the lock orders its uses.
const POISONED: u32 = 1 << 3;
/// Threads collide in bursts, so the lock counts its grants. This is only a hint.
pub(super) const HOT: u32 = 1 << 4;
/// Readers may publish their holds in shards.
pub(super) const SHARDED: u32 = 1 << 5;
/// A writer is spinning behind readers, and asks new ones to wait a moment. This is only a hint, and may
/// be wrong either way.
pub(super) const WANTED: u32 = 1 << 6;

static_assertions::const_assert!(WANTED < 1 << FLAG_BITS);

/// Whether a lock was poisoned when a hold on it was granted.
#[derive(Clone, Copy)]
pub(crate) enum Poisoned {
    No,
    Yes,
}

/// One value of the bits.
#[derive(Clone, Copy)]
pub(super) struct Flags(pub(super) u32);

impl Flags {
    pub(super) const fn new(policy: Policy) -> Self {
        Self(match policy {
            Policy::NonFair => 0,
            Policy::Fair => 1,
            Policy::WriterPreferred => 2,
            Policy::ReaderPreferred => 3,
            Policy::ShardedReads => SHARDS_EAGERLY,
        })
    }

    #[inline(always)]
    pub(super) fn of(queue: &Queue) -> Self {
        Self(queue.bits(Relaxed))
    }

    #[inline(always)]
    pub(super) fn has(self, any: u32) -> bool {
        self.0 & any != 0
    }

    #[inline(always)]
    pub(super) fn policy(self) -> Policy {
        match self.0 & POLICY {
            0 => Policy::NonFair,
            1 => Policy::Fair,
            2 => Policy::WriterPreferred,
            3 => Policy::ReaderPreferred,
            _ => Policy::ShardedReads,
        }
    }

    #[inline(always)]
    pub(super) fn poisoned(self) -> Poisoned {
        match self.has(POISONED) {
            true => Poisoned::Yes,
            false => Poisoned::No,
        }
    }

    /// Whether a reader has nobody to wait for and nothing to count.
    #[inline(always)]
    pub(super) fn is_quiet_for_reads(self) -> bool {
        !self.has(IN_USE.mask() | HOT | SHARDED | WANTED | SHARDS_EAGERLY)
    }

    /// Whether a writer has nobody to wait for and nothing to count.
    #[inline(always)]
    pub(super) fn is_quiet_for_writes(self) -> bool {
        !self.has(IN_USE.mask() | HOT | SHARDED)
    }

    /// Whether the state has all the reads, and nobody is queued.
    #[inline(always)]
    pub(super) fn is_quiet_for_upgrades(self) -> bool {
        !self.has(IN_USE.mask() | SHARDED)
    }

    /// Whether the lock would be quiet, if it did not count its grants.
    #[inline(always)]
    pub(super) fn is_only_hot(self) -> bool {
        self.0 & (IN_USE.mask() | HOT | SHARDED | WANTED | SHARDS_EAGERLY) == HOT
    }

    /// Sets or clears `flag`, which orders nothing. It writes only if the flag has to change.
    #[inline]
    pub(super) fn set(queue: &Queue, flag: u32, is_set: bool) {
        let flip = |bits: u32| ((bits & flag != 0) != is_set).then_some(bits ^ flag);
        _ = queue.update_bits(Relaxed, flip);
    }

    pub(super) fn set_poisoned(queue: &Queue, is_poisoned: bool) {
        Self::set(queue, POISONED, is_poisoned);
    }
}
