//! A call that may wait for a lock: what it knows of itself, and what it tells the list.

use std::backtrace::Backtrace;
use std::panic::Location;
use std::sync::Arc;
use std::thread::{self, ThreadId};

use super::lock::{Goal, Hold, Lock};
use super::{timing, victim};
use crate::diagnostics::Tenure;
use crate::queue::{Place, WaiterHandle};
use crate::synchronizer::{Recourse, Wait};
use crate::sys::shim::{Instant, host};
use crate::sys::{OsThread, ThreadName, panic_ban};

/// How many of the writers ahead of it a reader is said to wait for. Any one that will not give up is as
/// good as all, since the same holders block them.
const WRITERS_AHEAD: usize = 32;

#[derive(Clone, Copy)]
pub(crate) struct Subject<'a> {
    pub(crate) lock: &'a dyn Lock,
    pub(crate) goal: Goal,
    pub(crate) location: &'static Location<'static>,
    pub(crate) purpose: Purpose<'a>,
    /// A hold that only its own thread can release is in its way.
    pub(crate) is_self_deadlock: bool,
}

/// Why a call wants its lock.
#[derive(Clone, Copy)]
pub(crate) enum Purpose<'a> {
    Acquire(&'a Wait<'a>),
    /// It has given up so many holds to wait on a condition.
    Reacquire {
        holds: u32,
    },
}

/// How a call's thread holds the call's lock. That decides whether the call is a first hold, a re-entry,
/// an upgrade or a self-deadlock.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Standing {
    hold: Option<Hold>,
    is_in_the_way: bool,
}

/// How a wait can end without its lock. Of those in a cycle, the greatest makes the best victim.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Exit {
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

/// How much has been told of a deadlock that is left waiting.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Stage {
    Untold,
    /// Only the listener has had it.
    Listed,
    Reported,
}

/// Why one thread waits for another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Reason {
    Hold(Hold),
    /// The other is a writer that is queued ahead.
    Queue,
}

/// What a waiter last said of its call.
#[derive(Clone, Copy)]
pub(super) struct Call {
    pub(super) thread: OsThread,
    pub(super) location: &'static Location<'static>,
    /// Equal for two calls that wait at the same time if they wait for the same lock.
    pub(super) address: usize,
    pub(super) goal: Goal,
    pub(super) exit: Exit,
    /// A hold in its way that its own thread took.
    pub(super) own: Option<Hold>,
    pub(super) since: Instant,
    /// Until then, a cycle that it is in is only listed.
    pub(super) reportable_from: Instant,
}

impl Call {
    /// The stage that a cycle through it may reach.
    pub(super) fn stage_due(&self, now: Instant) -> Stage {
        match now < self.reportable_from {
            true => Stage::Listed,
            false => Stage::Reported,
        }
    }
}

/// What only a thread itself can add to the report of its deadlock.
pub(super) struct Introduction {
    pub(super) name: ThreadName,
    pub(super) std_id: Option<ThreadId>,
    pub(super) stack: Option<Arc<Backtrace>>,
}

/// A call along with its lock and its place in the queue, as any thread may look at them.
#[derive(Clone, Copy)]
pub(super) struct Waiting<'a> {
    pub(super) call: &'a Call,
    pub(super) lock: &'a dyn Lock,
    pub(super) waiter: &'a WaiterHandle,
}

impl Waiting<'_> {
    /// Names the other threads that are in its way at this moment, some perhaps more than once.
    pub(super) fn blockers(self, found: &mut dyn FnMut(OsThread, Reason)) {
        let (access, mut meets_hold) = (self.call.goal.access, self.call.own.is_some());
        self.lock.blockers(access, &mut |thread, hold| {
            if thread != self.call.thread {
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
    pub(super) fn reason_to_wait_for(self, thread: OsThread) -> Option<Reason> {
        let mut reason = None;
        self.blockers(&mut |blocker, why| reason = reason.or((blocker == thread).then_some(why)));
        reason
    }
}

impl<'a> Subject<'a> {
    /// `None` for a condition's wait.
    pub(crate) fn wait(&self) -> Option<&'a Wait<'a>> {
        match self.purpose {
            Purpose::Acquire(wait) => Some(wait),
            Purpose::Reacquire { .. } => None,
        }
    }

    /// How the call could end at this moment, which depends on its thread's other holds.
    pub(super) fn exit(&self) -> Exit {
        let Some(wait) = self.wait() else {
            return Exit::Condition;
        };
        match wait.recourse() {
            _ if !wait.is_endless() => Exit::Limit,
            Recourse::Error => Exit::Error,
            Recourse::Panic if !thread::panicking() && !panic_ban::is_in_force() => Exit::Panic,
            Recourse::Panic | Recourse::None => Exit::None,
        }
    }

    /// Whether the user's code may run on its thread. It may not while a guard that the thread could
    /// reach has no hold.
    pub(super) fn may_run_users_code(&self) -> bool {
        !matches!(self.purpose, Purpose::Reacquire { holds: 2.. })
    }

    pub(super) fn standing(&self) -> Standing {
        Standing {
            hold: self.lock.callers_hold(),
            is_in_the_way: self.lock.blocks_caller(self.goal.access),
        }
    }

    /// The hold that its own thread took and that it waits for, if there is one.
    pub(super) fn own_hold(&self) -> Option<Hold> {
        let is_in_the_way = match self.goal.lock_type.tenure() {
            Tenure::Thread => self.is_self_deadlock,
            Tenure::Transferable => self.lock.blocks_caller(self.goal.access),
        };
        is_in_the_way.then(|| self.lock.callers_hold())?
    }

    /// Whether an upgrade and another `Urgent` waiter are both queued, and this call is one of the two.
    /// Unless the other is a recursive read they wait for each other, so neither waits for the delay.
    pub(super) fn has_rival(&self, place: &Place<'_>) -> bool {
        self.goal.lock_type.tenure() == Tenure::Thread && place.has_urgent_rival()
    }

    pub(super) fn call(&self, place: &Place<'_>, since: Instant) -> Call {
        Call {
            thread: OsThread::current(),
            location: self.location,
            address: place.queue_address(),
            goal: self.goal,
            exit: self.exit(),
            own: self.own_hold(),
            since,
            reportable_from: since + timing::listeners_head_start(),
        }
    }

    /// Asks std about the calling thread, which can run the allocator and the panic hook.
    pub(super) fn introduce(&self) -> Introduction {
        let may_ask = self.may_run_users_code();
        let std = may_ask.then(host::std_thread).flatten();
        let system_name = || ThreadName::new(OsThread::current().system_name().get());
        let capture = || host::capture_stack().map(Arc::new);
        let wants_stack = may_ask && timing::delay().is_some();
        Introduction {
            name: std.map_or_else(system_name, |(_, name)| name),
            std_id: std.map(|(id, _)| id),
            stack: (wants_stack
                .then(|| victim::try_allocating(capture))
                .flatten())
            .flatten(),
        }
    }
}
