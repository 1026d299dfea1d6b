//! What a call does about order.
//!
//! A call that the graph has seen before can teach it nothing. So each thread remembers hashes of
//! its calls, each with all the holds that it was made under, as lockdep does with its chains. Only a
//! new call takes the graph's mutex.

use super::edge::{Wanted, mix_lock};
use super::graph::Graph;
use super::handler;
use super::ring::{Reported, Ring};
use crate::diagnostics::holds::own::Own;
use crate::diagnostics::holds::sheet::LockId;
use crate::sys::{Buffer, OsThread, PlainMutex, ProcessLocal};

/// A thread that has remembered about so many calls forgets them all, since most are of dropped locks.
const REMEMBERED: usize = 2048;

static ORDER: ProcessLocal<PlainMutex<(Graph, Reported)>> = ProcessLocal::new();

/// Notes a call that is made under the thread's `own` holds, and returns the inversions that it closes.
/// If the call is new, `can_wait` is asked whether it counts.
#[inline]
pub(in super::super) fn check(
    own: &mut Own,
    wanted: Wanted,
    can_wait: impl FnOnce() -> bool,
) -> Option<Buffer<Ring>> {
    if !handler::is_checking() {
        return None;
    }
    let mut hash = mix_lock(0, wanted.lock, wanted.access as u64);
    for one in own.held.iter() {
        hash = mix_lock(hash, one.lock, one.hold as u64);
    }
    if own.seen.get(hash).is_some() || handler::is_reporting() || !can_wait() {
        return None;
    }
    Some(add(own, wanted, hash)).filter(|inversions| !inversions.is_empty())
}

#[cold]
fn add(own: &mut Own, wanted: Wanted, hash: u64) -> Buffer<Ring> {
    let has_room = own.seen.len() < REMEMBERED;
    own.seen.insert(hash, (), |()| has_room);
    let name = *(own.name).get_or_insert_with(|| OsThread::current().system_name());
    let mut inversions = Buffer::new();
    ORDER.get().with(|(graph, reported)| {
        graph.add(&mut own.held, wanted, name, |graph, change| {
            inversions.extend(reported.find_new(graph, change));
        });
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
