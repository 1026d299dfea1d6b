//! Sharded reads: while the lock is `SHARDED`, most reads do not write the state word.
//!
//! A reader publishes its hold in a shard of its own, and then checks that the *gate* is open and that
//! nobody writes. A writer closes the gate, finds the shards empty, takes the state and opens the gate
//! again. Unless writes have become frequent it leaves the sharding on, so the next reader goes straight back
//! to its shard.
//!
//! | Step | Reader | Writer |
//! |---|---|---|
//! | 1 | occupies its shard | closes the gate |
//! | 2 | loads the flags: is the gate open? | loads each shard: is it vacant? |
//! | 3 | loads the state: is there no writer? | adds its hold by compare-and-swap |
//! | 4 | if either check failed, vacates the shard | opens the gate, whether it got in or not |
//!
//! The gate is a count of the threads that have closed it. A reader that finds it closed waits a moment
//! if the lock is `WANTED`, and then uses the state, where it makes the writer's swap fail. So a writer that
//! fails, stalls or vanishes in a `fork` has never looked like a holder, and keeps nobody out.
//!
//! # Invariants
//!
//! 1. While the lock is `SHARDED`, the state counts the *reserve*: one read hold that stands for all
//!    those in shards. It makes the swap of a writer's fast path fail, and stays beside a write hold.
//! 2. Steps 1 and 2 are `SeqCst` on both sides, so one of the two threads sees the other. While a thread
//!    keeps the gate closed, holds therefore only leave the shards.
//! 3. While a thread keeps the gate closed, no other turns the sharding on or off. It goes off only with
//!    the shards empty.

use std::sync::atomic::Ordering::{Release, SeqCst};
use std::time::Duration;

use super::core::RwCore;
use super::heat::sharding_pays;
use super::holder::Holder;
use super::receipt::Receipt;
use crate::locks::counts::{Counts, MAX_HOLDS};
use crate::locks::flags::{Flags, HOT, SHARDED, WANTED};
use crate::queue::{IN_USE, Mode, OWNERS_TALLY as GATE};
use crate::readers::{Readers, Shard, Shards};
use crate::spin;
use crate::sys::{Identity, cold_path, shim};

impl Flags {
    /// Whether a hold in a shard is good.
    #[inline(always)]
    fn is_gate_open(self) -> bool {
        self.0 & (SHARDED | GATE.mask()) == SHARDED
    }

    /// The same, and a reader has nobody to wait for.
    #[inline(always)]
    pub(super) fn is_quietly_sharded(self) -> bool {
        self.0 & (SHARDED | GATE.mask() | WANTED | IN_USE.mask()) == SHARDED
    }

    /// How many of the state's reads are no thread's (invariant 1).
    #[inline(always)]
    pub(super) fn reserve(self) -> u32 {
        self.has(SHARDED).into()
    }
}

/// Readers.
impl<H: Holder> RwCore<H> {
    /// Reads in a shard, if the gate is open.
    #[inline]
    pub(super) fn try_read_sharded(&self, caller: Identity) -> Option<Receipt<'_>> {
        if H::IS_REENTRANT || !self.flags().is_gate_open() {
            return None;
        }
        let shards = self.shards()?;
        self.try_read_in_shard(shards.vacant_for(caller.thread())?, caller)
    }

    /// The reader's four steps.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn try_read_in_shard<'a>(
        &'a self,
        shard: &'a Shard,
        caller: Identity,
    ) -> Option<Receipt<'a>> {
        // A writer's thread may fork, and in the child a hold that is yet to be retracted would stay for
        // good. So no reader publishes beside a writer that it could have seen.
        if !(Counts::of(self.state()).admits_reader() && shard.occupy(caller.thread())) {
            cold_path();
            return None;
        }
        // SeqCst: pairs with the swap in `close_gate` (invariant 2). It also acquires from the swap that
        // opened the gate, so that the state shows the writer who had closed it.
        let flags = Flags(self.queue().bits(SeqCst));
        if flags.is_gate_open() && Counts::of(self.state()).admits_reader() {
            shard.count_grant();
            return Some(Receipt::for_shard(shard));
        }
        self.retract(shard, caller);
        None
    }

    /// Takes back a hold that the caller has published, and that a writer may be waiting for.
    #[cold]
    #[inline(never)]
    fn retract(&self, shard: &Shard, caller: Identity) {
        match shard.try_vacate(caller.thread()) {
            true => self.after_leaving_shard(),
            // A release without a receipt has taken it, and so has left another hold behind.
            false => self.find_and_release_read(),
        }
    }

    /// Wakes a writer that waits for the shard that the caller has just left.
    ///
    /// A fence before this look would cost as much as the lock. Without one, the store that vacated the shard
    /// can still be on its way as a writer arrives, so that each misses the other. But that writer spins
    /// for far longer before it sleeps, and its timer covers the rest. Exclusion does not depend on this.
    #[inline(always)]
    pub(super) fn after_leaving_shard(&self) {
        shim::keep_order();
        if !self.queue().is_idle() {
            cold_path();
            self.wake_after_shard();
        }
    }

    #[inline(never)]
    fn wake_after_shard(&self) {
        // The fence orders the store that vacated the shard before the next look at the summary. Only a
        // writer waits for that store, so it is skipped while just readers are queued, which can last a
        // whole time slice. A writer who joins them spins first, as `after_leaving_shard` explains.
        if self.queue().summary().has_waiter_in(Mode::Exclusive) {
            shim::fence();
        }
        // A writer that has been woken can wait long for a core. The readers who pass it meanwhile must
        // not all write to the state.
        if self.queue().summary().needs_wake_up() {
            // A waiter touches the state before its last attempt, and so does each reader that leaves.
            // So the later of any two sees what the earlier did.
            self.state().touch();
            self.wake_after_read();
        }
    }

    /// Turns the sharding on. The caller has a read hold in the state that it has not recorded. That
    /// becomes the reserve, and the caller gets a hold in its shard instead.
    #[cold]
    pub(super) fn try_start_sharding<'a>(
        &'a self,
        shards: &'a Shards,
        caller: Identity,
    ) -> Option<Receipt<'a>> {
        let shard = shards.shard_of(caller.thread());
        if Counts::of(self.state()).is_near_read_limit() || !shard.occupy(caller.thread()) {
            return None;
        }
        let start = |bits| (bits & (SHARDED | GATE.mask()) == 0).then_some(bits & !HOT | SHARDED);
        if self.publish_flags(start).is_ok() {
            return Some(Receipt::for_shard(shard));
        }
        self.retract(shard, caller);
        None
    }

    /// Whether the lock has [`MAX_HOLDS`] reads, given the state's `counts`, which are near that. No
    /// more come by way of the shards then. If only the reserve is in the way, this ends the sharding.
    #[cold]
    #[inline(never)]
    pub(super) fn is_full_of_readers(&self, counts: Counts) -> bool {
        let Some(shards) = self.shards().filter(|_| self.flags().has(SHARDED)) else {
            return !counts.has_room_to_read() && !Counts::of(self.state()).has_room_to_read();
        };
        if counts.has_room_to_read() {
            return counts.reads() - 1 + shards.holds() >= MAX_HOLDS;
        }
        self.close_gate(0);
        let has_ended = self.open_gate(0, shards.is_empty());
        if has_ended {
            self.subtract_read();
        }
        !has_ended && !Counts::of(self.state()).has_room_to_read()
    }
}

/// Writers.
impl<H: Holder> RwCore<H> {
    /// The writer's four steps. It trades the caller's `own` reads, of which there is at most one, for a
    /// write hold. It waits for the other sharded readers to leave for as long as `patience`.
    #[inline(never)]
    pub(super) fn try_claim_sharded(&self, own: u32, caller: Identity, patience: Duration) -> bool {
        let Some(shards) = self.shards() else {
            return false;
        };
        // These two looks spare the readers a gate that is closed in vain.
        let counts = Counts::of(self.state());
        if counts.writes() > 0
            || counts.reads() > own + 1
            || (patience.is_zero() && shards.holds() > own)
        {
            return false;
        }
        let wanted = if patience.is_zero() { 0 } else { WANTED };
        let flags = self.close_gate(wanted);

        // Holds are interchangeable. If the lock has only one, it is the caller's, wherever it is.
        let (mut budget, mut own_shard) = (spin::Budget::of(patience), None);
        let obstacle = shards.find_held(|shard, _| {
            if own > 0 && own_shard.is_none() {
                own_shard = Some(shard);
                return false;
            }
            while shard.reader().is_some() {
                if !budget.pause() {
                    return true;
                }
            }
            false
        });
        let in_state = own - u32::from(own_shard.is_some());
        let (before, after) = (
            Counts::new(flags.reserve() + in_state, 0),
            Counts::new(flags.reserve(), 1),
        );
        let is_granted = obstacle.is_none() && self.state().compare_and_set(before.0, after.0);
        if let Some(shard) = own_shard.filter(|_| is_granted) {
            shard.vacate();
        }

        let must_end = is_granted && flags.has(SHARDED) && !sharding_pays(shards, caller);
        if self.open_gate(wanted, must_end) {
            Counts::READ.take_from(self.state());
        }
        is_granted
    }

    /// Closes the gate and sets `hint`. Returns the flags before.
    #[inline]
    pub(super) fn close_gate(&self, hint: u32) -> Flags {
        // SeqCst: pairs with the load in `try_read_in_shard` (invariant 2).
        let (Ok(bits) | Err(bits)) =
            (self.queue()).update_bits(SeqCst, |bits| Some(GATE.raise(bits) | hint));
        Flags(bits)
    }

    /// Undoes [`close_gate`](Self::close_gate). With `must_end`, the caller has found the shards empty, and
    /// this ends the sharding unless another thread relies on it. The caller then owns the reserve, and
    /// this returns `true`.
    #[inline]
    pub(super) fn open_gate(&self, hint: u32, must_end: bool) -> bool {
        // An anonymous lock's gate is closed once more for good, on nobody's behalf.
        let is_anonymous = must_end && self.readers().is_some_and(Readers::is_anonymous);
        let idle = if is_anonymous { GATE.raise(0) } else { 0 };
        let ends = |bits| must_end && GATE.lower(bits) & (SHARDED | GATE.mask()) == SHARDED | idle;
        let open = |bits| Some(GATE.lower(bits) & !hint & !(if ends(bits) { SHARDED } else { 0 }));
        self.publish_flags(open).is_ok_and(ends)
    }

    /// Makes a change that lets readers into the shards. Returns the flags before.
    #[inline]
    fn publish_flags(&self, change: impl Fn(u32) -> Option<u32>) -> Result<u32, u32> {
        // Release: pairs with the load in `try_read_in_shard` and the swap in `close_gate`, so that they
        // find the caller's hold, in the state or in its shard.
        self.queue().update_bits(Release, change)
    }
}

/// Counting the holds.
impl<H: Holder> RwCore<H> {
    /// Whether there is any hold. The answer can be stale, or miss a hold that is moving.
    #[inline(always)]
    pub(crate) fn seems_held(&self) -> bool {
        match Counts::of(self.state()) {
            Counts::NONE => false,
            Counts::READ if self.flags().has(SHARDED) => {
                self.shards().is_some_and(|it| !it.is_empty())
            }
            _ => true,
        }
    }

    /// Whether there is a read hold. The answer can be stale, or miss a hold that is moving.
    #[inline]
    pub(super) fn seems_to_have_readers(&self) -> bool {
        let (reads, flags) = (Counts::of(self.state()).reads(), self.flags());
        reads > flags.reserve()
            || (flags.has(SHARDED) && self.shards().is_some_and(|it| !it.is_empty()))
    }

    /// The holds of all threads: those in the state, with the shards' in place of the reserve. This
    /// cannot miss a hold that lasts for the whole call.
    pub(crate) fn counts(&self) -> Counts {
        let counts = Counts::of(self.state());
        let Some(shards) = self
            .shards()
            .filter(|_| !H::IS_REENTRANT && counts != Counts::NONE)
        else {
            return counts;
        };
        let flags = self.close_gate(0);
        // The shards come before the state, because that is the way in which a hold can move.
        let in_shards = if flags.has(SHARDED) {
            shards.holds()
        } else {
            0
        };
        let counts = Counts::of(self.state());
        self.open_gate(0, false);
        match counts.writes() {
            0 => Counts::new(
                (counts.reads() + in_shards)
                    .saturating_sub(flags.reserve())
                    .min(MAX_HOLDS),
                0,
            ),
            _ => Counts::WRITE,
        }
    }
}
