//! What a call does about order.
//!
//! A call that the graph has seen before can teach it nothing. So a cache has the hashes of recent calls,
//! each with all the holds that it was made under, as lockdep has of its chains. Only a new call takes the
//! graph's mutex.

use std::cell::{Cell, LazyCell};
use std::ptr;
use std::sync::atomic::Ordering::Relaxed;

use super::edge::{Caller, Held, Wanted, mix_lock};
use super::handler;
use super::options::Options;
use super::order::{Finding, Order};
use super::stack::Stack;
use crate::diagnostics::holds::own::Index;
use crate::diagnostics::holds::sheet::{LockId, RecordRef};
use crate::locks::Hold;
use crate::sys::shim::PlainU64;
use crate::sys::shim::host::SystemName;
use crate::sys::{Buffer, OsThread, PlainMutex, ProcessLocal, mix};

static ORDER: ProcessLocal<PlainMutex<Order>> = ProcessLocal::new();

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
    held: &Index,
    wanted: Wanted,
    can_wait: impl FnOnce() -> bool,
) -> Option<Buffer<Finding>> {
    let options = Options::get().filter(|_| handler::is_checking())?;
    // A forked child has another graph, so its hashes differ from those that its parent left in the cache.
    let order = ORDER.get();
    // The sites count too, since an excuse may cover only some of them.
    let mut hash = mix(0, ptr::from_ref(order).addr() as u64);
    hash = mix(hash, ptr::from_ref(wanted.site).addr() as u64);
    hash = mix_lock(hash, wanted.lock, wanted.access as u64);
    for one in held.iter() {
        let hold = one.record.hold().unwrap_or(Hold::Shared);
        hash = mix(hash, one.record.site_address() as u64);
        hash = mix_lock(hash, one.lock(), hold as u64);
    }
    let is_seen = set_of(hash).iter().any(|seen| seen.load(Relaxed) == hash);
    if is_seen || handler::is_reporting() || !can_wait() {
        return None;
    }
    Some(add(order, options, held, wanted, hash)).filter(|inversions| !inversions.is_empty())
}

#[inline]
fn set_of(hash: u64) -> &'static [PlainU64] {
    &SEEN[hash as usize % SEEN.len()]
}

#[cold]
fn add(
    order: &PlainMutex<Order>,
    options: &Options,
    held: &Index,
    wanted: Wanted,
    hash: u64,
) -> Buffer<Finding> {
    let describe = |one: RecordRef| {
        let taken = one.taken()?;
        Some(Held {
            lock: one.lock(),
            class: one.class(),
            taken,
            is_excused: options.excuses(taken.site),
        })
    };
    let mut held: Buffer<_> = held.iter().filter_map(describe).collect();
    let is_excused = options.excuses(wanted.site) || held.iter().all(|one| one.is_excused);
    let name = (NAME.get()).unwrap_or_else(|| OsThread::current().system_name());
    NAME.set(Some(name));
    // A stack takes microseconds, and only a call that changes the graph needs one.
    let caller = LazyCell::new(|| Caller {
        name,
        stack: options.wants_stacks.then(Stack::capture),
    });
    order.with(|order| {
        let add = || order.add(&mut held, wanted, &|| caller.clone(), options.grouping);
        let findings = (!is_excused).then(add).unwrap_or_default();
        (set_of(hash).iter()).fold(hash, |later, seen| seen.swap(later, Relaxed));
        findings
    })
}

/// Frees the edges of a lock that has been dropped.
pub(in super::super) fn forget(lock: LockId) {
    ORDER.get().with(|order| order.forget(lock));
}

pub(in super::super) fn read_variables() {
    handler::read_variable();
    Options::read();
}

#[test]
fn a_known_order_of_a_thousand_locks_does_not_need_the_graph() {
    use std::{sync::mpsc, thread, time::Duration};

    let (done, is_done) = mpsc::channel();
    thread::spawn(move || {
        let shards = [const { crate::Mutex::new(()) }; 1000];
        let pass = || drop(Vec::from_iter(shards.iter().map(|shard| shard.lock())));
        pass();
        ORDER.get().with(|_| pass());
        done.send(())
    });
    assert_eq!(is_done.recv_timeout(Duration::from_secs(60)), Ok(()));
}
