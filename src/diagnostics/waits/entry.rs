//! What the list knows of one wait.

use std::backtrace::Backtrace;
use std::sync::Arc;
use std::thread::{self, ThreadId};

use crate::locks::{Acquisition, Call, Hold, Lock, Tenure};
use crate::queue::{Place, WaiterHandle};
use crate::synchronizer::Recourse;
use crate::sys::shim::Instant;
use crate::sys::{OsThread, ThreadName, panic_ban};

/// How many of the writers ahead of it a reader is said to wait for. Any one that will not give up is as
/// good as all, since the same holders block them.
const WRITERS_AHEAD: usize = 32;

/// How a wait can end without its lock. Of those in a cycle, the greatest makes the best victim.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Exit {
    /// By a timeout or a token, so it is in no deadlock.
    Limit,
    /// It cannot, since it takes its lock back after a condition. Nor may it run the handler.
    Condition,
    /// It cannot: the call is `lock_api`'s, or a panic would not be safe.
    None,
    Panic,
    /// By returning `WouldDeadlock`.
    Error,
}

impl Exit {
    /// How a call could end at this moment, which depends on its thread's other holds.
    pub(crate) fn of(acquisition: &Acquisition<'_>) -> Self {
        let Some(wait) = acquisition.wait() else {
            return Self::Condition;
        };
        match wait.recourse() {
            _ if !wait.is_endless() => Self::Limit,
            Recourse::Error => Self::Error,
            Recourse::Panic if !thread::panicking() && !panic_ban::is_in_force() => Self::Panic,
            Recourse::Panic | Recourse::None => Self::None,
        }
    }
}

/// How much has been told of a deadlock that is left waiting.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Stage {
    Untold,
    /// Only the listener has had it.
    ToldListener,
    Reported,
}

/// Why one thread waits for another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reason {
    Hold(Hold),
    /// The other is a writer that is queued ahead.
    Queue,
}

/// What a waiter last said of its wait.
#[derive(Clone, Copy)]
pub(crate) struct Statement {
    pub(crate) thread: OsThread,
    pub(crate) call: Call,
    /// Equal for two calls that wait at the same time if they wait for the same lock.
    pub(crate) address: usize,
    pub(crate) exit: Exit,
    /// A hold in its way that its own thread took.
    pub(crate) own: Option<Hold>,
    /// When it first slept.
    pub(crate) since: Instant,
}

impl Statement {
    pub(crate) fn of(acquisition: &Acquisition<'_>, place: &Place<'_>, since: Instant) -> Self {
        let Acquisition { lock, call, .. } = *acquisition;
        let is_behind_own_hold = match call.lock_type.tenure() {
            Tenure::Thread => acquisition.is_self_deadlock,
            Tenure::Transferable => lock.blocks_caller(call.access),
        };
        Self {
            thread: OsThread::current(),
            call,
            address: place.queue_address(),
            exit: Exit::of(acquisition),
            own: is_behind_own_hold.then(|| lock.callers_hold()).flatten(),
            since,
        }
    }
}

/// What only a thread itself can add to the report of its deadlock.
pub(crate) struct Introduction {
    pub(crate) name: ThreadName,
    pub(crate) std_id: Option<ThreadId>,
    pub(crate) stack: Option<Arc<Backtrace>>,
}

/// A wait along with its lock and its place in the queue, as any thread may look at them.
#[derive(Clone, Copy)]
pub(crate) struct Waiting<'a> {
    pub(crate) wait: &'a Statement,
    pub(crate) lock: &'a dyn Lock,
    pub(crate) waiter: &'a WaiterHandle,
}

impl Waiting<'_> {
    /// Names the other threads that are in its way at this moment, some perhaps more than once.
    pub(crate) fn blockers(self, found: &mut dyn FnMut(OsThread, Reason)) {
        let (access, mut meets_hold) = (self.wait.call.access, self.wait.own.is_some());
        self.lock.blockers(access, &mut |thread, hold| {
            if thread != self.wait.thread {
                meets_hold = true;
                found(thread, Reason::Hold(hold));
            }
        });
        // Whoever is ahead of a writer waits for the same holders. So only a reader can have the queue
        // to blame, and passing it helps only if no hold is in the way.
        if access.can_stand_behind_writers() && !meets_hold && !self.lock.invites(access) {
            let mut writers = 0;
            self.waiter.find_exclusive_predecessor(|writer| {
                found(writer, Reason::Queue);
                writers += 1;
                writers == WRITERS_AHEAD
            });
        }
    }

    /// Why `thread`, which is another, is in its way, if it is. A handler's call can also be queued
    /// behind that of its own thread.
    pub(crate) fn reason_to_wait_for(self, thread: OsThread) -> Option<Reason> {
        let mut reason = None;
        self.blockers(&mut |blocker, why| reason = reason.or((blocker == thread).then_some(why)));
        reason
    }
}
