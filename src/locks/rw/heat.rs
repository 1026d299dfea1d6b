//! When a lock shards its reads, and when it counts its grants. All of this is advice.
//!
//! A quiet lock counts nothing. Each thread counts its own *collisions* instead: the calls that had to
//! wait, the reads that found another reader, and under `ShardedReads` every read in the state. Every 32nd
//! on one lock is a *heating*, and the first gives the lock its shards.
//!
//! | Flag | Is set by | Is cleared by |
//! |---|---|---|
//! | `SHARDED` | a reader's heating | a writer that finds too few sharded reads for each write |
//! | `HOT` | a *burst*: two heatings in a row by one thread | a holder that finds no burst for a while |
//!
//! While it is `HOT`, a lock counts its grants, which tell threads whether to
//! [take turns](crate::spin::give_way). Only the non-fair policies set these flags, and a reentrant lock
//! never shards. The others use their shards only for the counters, each on its own cache line.

use std::cell::Cell;
use std::ptr;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::core::RwCore;
use super::holder::Holder;
use super::receipt::Receipt;
use crate::locks::flags::{Flags, HOT, SHARDED};
use crate::locks::policy::Policy;
use crate::readers::Shards;
use crate::spin::Traffic;
use crate::sys::{Identity, shim};

/// So many collisions of one thread on one lock make a heating.
const COLLISIONS: usize = shim::scaled(32, 3);

/// Threads that take turns seldom collide. So a lock stays hot for longer than one cycle of turns.
const COOLING: Duration = Duration::from_millis(5);

/// A thread checks that time at one grant in so many, which is a power of two.
const GRANTS_FOR_A_CHECK: u32 = 1024;

/// A thread reviews the sharding at one write in so many, which is a power of two.
const WRITES_FOR_A_REVIEW: u32 = shim::scaled(16, 2) as u32;

/// Sharding pays with so many sharded reads for each write.
const READS_FOR_A_WRITE: u32 = 12;

/// Each failed review doubles the heatings that pass before sharding is tried again, up to so many times.
/// Each good one halves them.
const MAX_DOUBLINGS: u32 = shim::scaled(8, 1) as u32;

/// How many locks a thread counts collisions on. With more, they keep displacing each other, so a
/// program with a lock for each object gives none of them shards.
const LOCKS: usize = shim::scaled(32, 1);

shim::thread_local! {
    /// Each entry is one word, since a signal handler may use it: a lock's address times
    /// `COLLISIONS`, plus the count.
    static COUNTS: [Cell<usize>; LOCKS] = const { [const { Cell::new(0) }; LOCKS] };

    /// The address of the lock that the thread last heated. Taking turns does not help a thread whose
    /// collisions are spread over several locks, so those locks need not count their grants.
    static LAST_HEATED: Cell<usize> = const { Cell::new(0) };
}

impl<H: Holder> RwCore<H> {
    /// Follows the grant of a read in the state, which has yet to be recorded. If this turns the sharding
    /// on, it returns the receipt for the hold's new place.
    #[inline]
    pub(super) fn note_read(&self, caller: Identity, has_collided: bool) -> Option<Receipt<'_>> {
        let flags = self.flags();
        self.note_grant(flags, caller);
        let is_eager = !H::IS_REENTRANT && flags.policy() == Policy::ShardedReads;
        if flags.has(SHARDED) || !(has_collided || is_eager) {
            return None;
        }
        let shards = self.note_collision().filter(|_| !H::IS_REENTRANT)?;
        let history = &shards.history;
        if let Some(rest) = history.heatings_to_skip.load(Relaxed).checked_sub(1) {
            history.heatings_to_skip.store(rest, Relaxed);
            return None;
        }
        history.reviewed_grants.store(shards.grants(), Relaxed);
        self.try_start_sharding(shards, caller)
    }

    /// Counts a grant in the state, if the lock is hot.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn note_grant(&self, flags: Flags, caller: Identity) {
        let Some(shards) = flags.has(HOT).then(|| self.shards()).flatten() else {
            return;
        };
        if shards.shard_of(caller.thread()).count_grant() & (GRANTS_FOR_A_CHECK - 1) == 0 {
            self.cool_if_due(shards);
        }
    }

    #[cold]
    #[inline(never)]
    fn cool_if_due(&self, shards: &Shards) {
        let last_burst = Duration::from_nanos(shards.history.last_burst.load(Relaxed));
        if age_of(shards) > last_burst + COOLING {
            Flags::set(self.queue(), HOT, false);
        }
    }

    /// Counts a call that had to wait, and that sharded reads would not have helped.
    #[inline]
    pub(crate) fn note_wait(&self) {
        self.note_collision();
    }

    /// Counts a collision of the calling thread. If that is a heating under a non-fair policy, this returns
    /// the shards.
    #[inline]
    #[cfg_attr(
        aqs_loom,
        allow(clippy::modulo_one, reason = "a model counts one lock")
    )]
    pub(super) fn note_collision(&self) -> Option<&Shards> {
        let flags = self.flags();
        if flags.has(SHARDED) {
            return None;
        }
        let address = ptr::from_ref(self).addr();
        // Fibonacci hashing, which spreads locks that lie at any stride.
        let hash = (address as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 59;
        let (entry, zero) = (hash as usize % LOCKS, address.wrapping_mul(COLLISIONS));
        let is_heating = COUNTS.with(|counts| {
            let before = Some(counts[entry].get().wrapping_sub(zero)).filter(|&it| it < COLLISIONS);
            let count = (before.unwrap_or(0) + 1) % COLLISIONS;
            counts[entry].set(zero.wrapping_add(count));
            count == 0
        });
        is_heating.then(|| self.heat())?
    }

    #[cold]
    #[inline(never)]
    fn heat(&self) -> Option<&Shards> {
        let shards = self.queue().inflate().readers.shards_or_new();
        if !self.policy().is_non_fair() {
            return None;
        }
        let address = ptr::from_ref(self).addr();
        if shim::SPINS && LAST_HEATED.with(|last| last.replace(address)) == address {
            (shards.history.last_burst).store(age_of(shards).as_nanos() as u64, Relaxed);
            Flags::set(self.queue(), HOT, true);
        }
        Some(shards)
    }

    /// Counts a write of a sharded lock. This comes before the first attempt, so no reader waits for it.
    #[inline]
    pub(super) fn note_write(&self, caller: Identity) {
        if let Some(shards) = self.flags().has(SHARDED).then(|| self.shards()).flatten() {
            shards.shard_of(caller.thread()).count_sharded_write();
        }
    }
}

/// Whether a sharded lock should stay so. The caller has just begun to write.
#[inline]
pub(super) fn sharding_pays(shards: &Shards, caller: Identity) -> bool {
    let writes = shards.shard_of(caller.thread()).sharded_writes();
    writes == 0 || writes & (WRITES_FOR_A_REVIEW - 1) != 0 || review(shards)
}

/// Whether the sharding has paid since the last review. The caller writes.
#[cold]
fn review(shards: &Shards) -> bool {
    let (history, grants, writes) = (&shards.history, shards.grants(), shards.sharded_writes());
    let reads = grants.wrapping_sub(history.reviewed_grants.swap(grants, Relaxed));
    let writes = writes.wrapping_sub(history.reviewed_writes.swap(writes, Relaxed));
    let has_paid = reads / READS_FOR_A_WRITE >= writes;
    let failures = match has_paid {
        true => history.failures.load(Relaxed).saturating_sub(1),
        false => (history.failures.load(Relaxed) + 1).min(MAX_DOUBLINGS),
    };
    history.failures.store(failures, Relaxed);
    history.heatings_to_skip.store((1 << failures) - 1, Relaxed);
    has_paid
}

fn age_of(shards: &Shards) -> Duration {
    shim::now().saturating_duration_since(shards.history.created)
}

impl<H: Holder> Traffic for RwCore<H> {
    fn grants(&self) -> u16 {
        self.shards().map_or(0, Shards::grants) as u16
    }
}
