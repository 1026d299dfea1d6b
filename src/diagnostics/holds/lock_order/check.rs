//! What a call does about order.
//!
//! A call that the graph has seen before can teach it nothing. So a cache has the hashes of recent calls,
//! each with all the holds that it was made under, as lockdep has of its chains. Only a new call takes the
//! graph's mutex.

use std::cell::Cell;
use std::ptr;
use std::sync::atomic::Ordering::Relaxed;

use super::edge::{Wanted, mix_lock};
use super::graph::Graph;
use super::handler;
use super::ring::{Reported, Ring};
use crate::diagnostics::holds::own::Held;
use crate::diagnostics::holds::sheet::LockId;
use crate::sys::shim::PlainU64;
use crate::sys::shim::host::SystemName;
use crate::sys::{Buffer, OsThread, PlainMutex, ProcessLocal};

type Order = PlainMutex<(Graph, Reported)>;

static ORDER: ProcessLocal<Order> = ProcessLocal::new();

/// The cache. Each set has its latest hash first, and is written only under the graph's mutex.
static SEEN: [[PlainU64; 4]; 4096] = [const { [const { PlainU64::new(0) }; 4] }; 4096];

thread_local! {
    /// Each edge has its thread's name, since the thread may have ended by the time of a report.
    static NAME: Cell<Option<SystemName>> = const { Cell::new(None) };
}

/// Notes a call that is made under the holds in `held`, and returns the inversions that it closes.
/// If the call is new, `can_wait` is asked whether it counts.
#[inline]
pub(in super::super) fn check(
    held: &[Held],
    wanted: Wanted,
    can_wait: impl FnOnce() -> bool,
) -> Option<Buffer<Ring>> {
    if !handler::is_checking() {
        return None;
    }
    // A forked child has another graph, so its hashes differ from those that its parent left in the cache.
    let order = ORDER.get();
    let mut hash = mix_lock(
        ptr::from_ref(order).addr() as u64,
        wanted.lock,
        wanted.access as u64,
    );
    for one in held {
        hash = mix_lock(hash, one.lock, one.hold as u64);
    }
    let is_seen = set_of(hash).iter().any(|seen| seen.load(Relaxed) == hash);
    if is_seen || handler::is_reporting() || !can_wait() {
        return None;
    }
    Some(add(order, held, wanted, hash)).filter(|inversions| !inversions.is_empty())
}

#[inline]
fn set_of(hash: u64) -> &'static [PlainU64] {
    &SEEN[hash as usize % SEEN.len()]
}

#[cold]
fn add(order: &Order, held: &[Held], wanted: Wanted, hash: u64) -> Buffer<Ring> {
    let name = (NAME.get()).unwrap_or_else(|| OsThread::current().system_name());
    NAME.set(Some(name));
    let mut inversions = Buffer::new();
    order.with(|(graph, reported)| {
        graph.add(held, wanted, name, |graph, change| {
            inversions.extend(reported.find_new(graph, change));
        });
        (set_of(hash).iter()).fold(hash, |later, seen| seen.swap(later, Relaxed));
    });
    inversions
}

/// Frees the edges of a lock that has been dropped.
pub(in super::super) fn forget(lock: LockId) {
    ORDER.get().with(|(graph, _)| graph.forget(lock));
}

#[test]
fn a_known_order_of_a_thousand_locks_does_not_need_the_graph() {
    use std::{sync::mpsc, thread, time::Duration};

    let (done, is_done) = mpsc::channel();
    thread::spawn(move || {
        let shards = [const { crate::Mutex::new(()) }; 1000];
        let pass = || drop(Vec::from_iter(shards.iter().map(crate::Mutex::lock)));
        pass();
        ORDER.get().with(|_| pass());
        done.send(())
    });
    assert_eq!(is_done.recv_timeout(Duration::from_secs(60)), Ok(()));
}
