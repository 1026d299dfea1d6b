//! What a call does about order.
//!
//! A call that the graph has seen before can teach it nothing. So each thread remembers hashes of
//! its recent calls, each with all the holds that it was made under, as lockdep does with its chains.

use std::cell::Cell;

use super::edge::{Wanted, mix_lock};
use super::ring::Ring;
use super::{handler, shared};
use crate::diagnostics::holds::own::Held;
use crate::diagnostics::holds::sheet::LockId;
use crate::sys::shim::host::{self, SystemName};
use crate::sys::{Buffer, OsThread};

const REMEMBERED: usize = 256;

host::lasting_local! {
    static SEEN: [Cell<u64>; REMEMBERED] = const { [const { Cell::new(0) }; REMEMBERED] };
}

thread_local! {
    /// Each edge has its thread's name, since the thread may have ended by the time of a report.
    static NAME: Cell<Option<SystemName>> = const { Cell::new(None) };
}

/// Notes a call that is made under the holds in `held`, and returns the inversions that it closes.
/// If the call is new, `can_wait` is asked whether it counts.
#[inline]
pub(in super::super) fn check(
    held: &mut [Held],
    wanted: Wanted,
    can_wait: impl FnOnce() -> bool,
) -> Option<Buffer<Ring>> {
    if !handler::is_checking() {
        return None;
    }
    let mut hash = mix_lock(0, wanted.lock, wanted.access as u64);
    for one in &*held {
        hash = mix_lock(hash, one.lock, one.hold as u64);
    }
    let index = hash as usize % REMEMBERED;
    if SEEN.with(|seen| seen[index].get()) == hash || handler::is_reporting() || !can_wait() {
        return None;
    }
    let inversions = add(held, wanted)?;
    SEEN.with(|seen| seen[index].set(hash));
    (!inversions.is_empty()).then_some(inversions)
}

#[cold]
fn add(held: &mut [Held], wanted: Wanted) -> Option<Buffer<Ring>> {
    let name = NAME
        .get()
        .unwrap_or_else(|| OsThread::current().system_name());
    NAME.set(Some(name));
    shared::with_graph(|graph, reported| {
        let mut inversions = Buffer::new();
        graph.add(held, wanted, name, |graph, change| {
            if let Some(ring) = reported.find_new(graph, change) {
                inversions.push(ring);
            }
        });
        inversions
    })
}

/// Frees the edges of a lock that has been dropped. It waits for nobody, so if the graph is busy
/// they are left for the next lock that gets the same sheet.
pub(in super::super) fn forget(lock: LockId) {
    shared::with_graph_if_free(|graph| graph.forget(lock));
}
