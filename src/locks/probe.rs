//! Where the diagnostics attach.
//!
//! Each lock has a [`Probe`], and tells it through [`Hooks`] of each call that leaves the fast path. The
//! diagnostics implement that trait, so the locks never name them. In return they may ask what [`Lock`]
//! answers.

use std::panic::Location;

use super::access::{Access, Hold};
use super::lock_type::LockType;
use super::tenure::Tenure;
use crate::synchronizer::{AcquireError, Observer, Wait};
use crate::sys::OsThread;

/// The diagnostics' part of a lock. Without `track_holds` it is empty.
pub(crate) struct Probe(pub(crate) <Self as Hooks>::Records);

/// What a lock tells the diagnostics.
///
/// The user's code can run in the two `before_` hooks, in `released` and in the observer. It can take and drop guards, and
/// it can panic. So no lock calls those between a check and the step that relies on the check.
pub(crate) trait Hooks {
    type Records;
    type Observer<'a>: Observer;

    /// The probe of a lock that is made at no known place. `Probe::made_here` makes the others.
    const NEW: Self;

    /// Whether every hold has to be reported. If so, the locks skip the fast paths that acquire.
    const TRACKS_HOLDS: bool;

    /// Comes when a call has left the fast path, and has yet to look at the lock.
    #[track_caller]
    fn before_call(&self, access: Access, ty: LockType, wait: &Wait<'_>);

    /// Comes before the checks that a condition's wait rests on.
    #[track_caller]
    fn before_condition(&self, ty: LockType);

    /// Makes the observer of a call that may have to wait.
    fn observer<'a>(acquisition: &'a Acquisition<'a>) -> Self::Observer<'a>;

    /// Comes just after a grant.
    #[track_caller]
    fn acquired(&self, access: Access, ty: LockType);

    /// Comes when the lock's only hold of the kind `from` turns into another.
    fn changed(&self, from: Hold, to: Hold);

    /// Comes just before a release, on any thread.
    fn releasing(&self, unlock: Unlock);

    /// Comes after a release, a downgrade or an upgrade, when the lock may be gone. For a condition's wait, the
    /// observer is told instead.
    fn released();
}

#[derive(Clone, Copy)]
pub(crate) enum Unlock {
    OneRead,
    Upgradable,
    LastWrite,
    /// All the holds of a caller that has the lock alone.
    All,
}

/// A lock, as its waiters see it.
pub(crate) trait Lock: Sync {
    fn kind(&self) -> Kind;

    /// Whether a hold that the calling thread took is in the way of its call for `access`.
    fn blocks_caller(&self, access: Access) -> bool;

    /// The strongest hold that the calling thread has taken and that the lock still has.
    fn callers_hold(&self) -> Option<Hold>;

    /// Whether a call for `access` may pass the queued writers at this moment.
    fn invites(&self, _access: Access) -> bool {
        false
    }

    /// Names the threads whose holds are in the way of `access`, some perhaps more than once. Of a thread
    /// whose holds do not change during the call, what it says is true.
    fn blockers(&self, access: Access, found: &mut dyn FnMut(OsThread, Hold));

    fn probe(&self) -> &Probe;
}

/// Chooses the words of a report.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Mutex,
    ReadWrite,
}

/// A line of the program, and what it asks of which type of lock.
#[derive(Clone, Copy)]
pub(crate) struct Call {
    pub(crate) location: &'static Location<'static>,
    pub(crate) lock_type: LockType,
    pub(crate) kind: Kind,
    pub(crate) access: Access,
    pub(crate) is_after_condition: bool,
}

/// A call in progress that may have to wait for its lock.
pub(crate) struct Acquisition<'a> {
    pub(crate) lock: &'a dyn Lock,
    pub(crate) call: Call,
    pub(crate) purpose: Purpose<'a>,
    /// A hold that only its own thread can release is in its way.
    pub(crate) is_self_deadlock: bool,
}

/// Why a call wants its lock.
#[derive(Clone, Copy)]
pub(crate) enum Purpose<'a> {
    Acquire(&'a Wait<'a>),
    /// It has given up this many holds to wait on a condition.
    Reacquire {
        holds: u32,
    },
}

impl<'a> Acquisition<'a> {
    #[inline]
    #[track_caller]
    pub(crate) fn new(
        lock: &'a dyn Lock,
        ty: LockType,
        access: Access,
        wait: &'a Wait<'a>,
    ) -> Self {
        Self::of(lock, ty, access, Purpose::Acquire(wait))
    }

    /// For a call that waits on a condition, and then takes its `holds` on `lock` back.
    #[inline]
    #[track_caller]
    pub(crate) fn after_condition(lock: &'a dyn Lock, ty: LockType, holds: u32) -> Self {
        Self::of(lock, ty, Access::Write, Purpose::Reacquire { holds })
    }

    #[inline]
    #[track_caller]
    fn of(lock: &'a dyn Lock, lock_type: LockType, access: Access, purpose: Purpose<'a>) -> Self {
        let call = Call {
            location: Location::caller(),
            lock_type,
            kind: lock.kind(),
            access,
            is_after_condition: matches!(purpose, Purpose::Reacquire { .. }),
        };
        Self {
            lock,
            call,
            purpose,
            is_self_deadlock: false,
        }
    }

    /// `None` for a condition's wait.
    pub(crate) fn wait(&self) -> Option<&'a Wait<'a>> {
        match self.purpose {
            Purpose::Acquire(wait) => Some(wait),
            Purpose::Reacquire { .. } => None,
        }
    }

    /// Whether the user's code may run on the call's thread. It may not while a guard that the thread could
    /// reach has no hold.
    pub(crate) fn may_run_users_code(&self) -> bool {
        !matches!(self.purpose, Purpose::Reacquire { holds: 2.. })
    }

    /// Notes that a hold which the calling thread took is in the call's way. If only that thread can
    /// release the hold, this is a deadlock: the call fails here if it can, and else reports it at once.
    pub(crate) fn note_own_hold(&mut self) -> Result<(), AcquireError> {
        if self.call.lock_type.tenure() == Tenure::Thread {
            self.wait().map_or(Ok(()), Wait::refuse_deadlock)?;
            self.is_self_deadlock = true;
        }
        Ok(())
    }
}

/// Shows that a condition's wait has been through [`Hooks::before_condition`].
#[must_use]
pub(crate) struct PreparedWait(LockType);

impl PreparedWait {
    #[track_caller]
    pub(super) fn new(probe: &Probe, ty: LockType) -> Self {
        probe.before_condition(ty);
        Self(ty)
    }

    pub(super) fn lock_type(self) -> LockType {
        self.0
    }
}
