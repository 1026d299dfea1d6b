//! The one graph of this copy of the crate, and the lock around it.
//!
//! A thread can stop, or vanish in a `fork`, while it has the graph. So no wait for it is endless.
//! One that runs out lets its call go unchecked, and until that thread is back, nobody waits again.

use std::cell::UnsafeCell;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::graph::Graph;
use super::ring::Reported;
use crate::synchronizer::{Attempt, NotHeld, Released, Rules, State, Synchronizer, Verdict, Wait};
use crate::sys::shim::AtomicBool;

/// Far longer than a busy machine keeps a thread from its core.
const PATIENCE: Duration = Duration::from_secs(1);

const FREE: u32 = 0;
const TAKEN: u32 = 1;

static SHARED: Shared = Shared {
    lock: Synchronizer::new(Exclusion, FREE),
    is_stuck: AtomicBool::new(false),
    order: UnsafeCell::new((Graph::new(), Reported::new())),
};

struct Shared {
    lock: Synchronizer<Exclusion>,
    /// A wait has run out since the lock was last taken.
    is_stuck: AtomicBool,
    order: UnsafeCell<(Graph, Reported)>,
}

// SAFETY: Only the thread that has `lock` reaches `order`, which can be sent, as asserted below.
unsafe impl Sync for Shared {}
static_assertions::assert_impl_all!((Graph, Reported): Send);

struct Exclusion;

impl Rules for Exclusion {
    fn try_acquire_exclusive(&self, attempt: &Attempt<'_>, _: u32) -> Verdict {
        match !attempt.first_is_overdue() && attempt.state().compare_and_set(FREE, TAKEN) {
            true => Verdict::Granted,
            false => Verdict::Blocked,
        }
    }

    fn try_release_exclusive(&self, state: &State, _: u32) -> Result<Released, NotHeld> {
        state.set(FREE);
        Ok(Released::Available)
    }
}

/// Lends the graph to `f`, unless another thread keeps it for too long.
pub(super) fn with_graph<T>(f: impl FnOnce(&mut Graph, &mut Reported) -> T) -> Option<T> {
    let wait = match SHARED.is_stuck.load(Relaxed) {
        true => Duration::ZERO,
        false => PATIENCE,
    };
    let outcome = lend(Wait::timeout(wait), f);
    SHARED.is_stuck.store(outcome.is_none(), Relaxed);
    outcome
}

/// Lends the graph to `f` if that takes no wait.
pub(super) fn with_graph_if_free(f: impl FnOnce(&mut Graph)) {
    lend(*Wait::NOT_AT_ALL, |graph, _| f(graph));
}

fn lend<T>(wait: Wait<'_>, f: impl FnOnce(&mut Graph, &mut Reported) -> T) -> Option<T> {
    SHARED.lock.acquire_exclusive(1, wait).ok()?;
    // SAFETY: We have the lock until `f` has returned.
    let (graph, reported) = unsafe { &mut *SHARED.order.get() };
    let result = f(graph, reported);
    _ = SHARED.lock.release_exclusive(1);
    Some(result)
}
