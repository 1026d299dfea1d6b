//! Counts the calling thread's holds that forbid it to end a deadlock by a panic.
//!
//! An exclusive hold that does not poison bans a panic, which would hand half-changed data to the next
//! holder as if it were whole. So does any hold that has no guard, since it would outlive the panic.
//!
//! A hold counts for the thread that took it. A count that is too high only leaves a deadlock waiting,
//! and one that is too low could lose data. So where any thread may release a hold, only the one that
//! the lock names counts down, and a thread whose hold another has released keeps its ban for good.

use std::cell::Cell;

use super::{OsThread, shim};

shim::thread_local! {
    /// The sum of the weights of the holds that no fast path of a lock takes. Keeping it beside the id
    /// would cost the fast paths of the poisoning locks a register.
    static WEIGHTS: Cell<usize> = const { Cell::new(0) };
}

/// Follows the grant of a hold that bans a panic.
#[inline(always)]
pub(crate) fn impose() {
    OsThread::with_counter(|bans| bans.set(bans.get().wrapping_add(1)));
}

/// As [`impose`], if the hold `is_granted`. It returns that.
#[inline(always)]
pub(crate) fn impose_if(is_granted: bool) -> bool {
    is_granted.then(impose).is_some()
}

/// Goes with the release of such a hold by the thread that took it.
#[inline(always)]
pub(crate) fn lift() {
    lift_if(true);
}

/// As [`lift`], if the caller `has_taken` the hold. It needs no branch.
#[inline(always)]
pub(crate) fn lift_if(has_taken: bool) {
    OsThread::with_counter(|bans| bans.set(bans.get().wrapping_sub(has_taken.into())));
}

/// As [`impose`], for a hold whose lock does not name its holder. Its `weight` tells it from the holds
/// on other locks, so that releasing another thread's hold leaves a ban rather than lifts one.
///
/// A poisoning guard that is made during a panic will not poison, so it bans with a weight of one.
#[inline(always)]
pub(crate) fn impose_weighed(weight: usize) {
    WEIGHTS.with(|sum| sum.set(sum.get().wrapping_add(weight)));
}

/// Goes with the release of such a hold, by any thread.
#[inline(always)]
pub(crate) fn lift_weighed(weight: usize) {
    impose_weighed(weight.wrapping_neg());
}

pub(crate) fn is_in_force() -> bool {
    OsThread::with_counter(Cell::get) != 0 || WEIGHTS.with(Cell::get) != 0
}
