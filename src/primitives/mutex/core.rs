//! The lock under every mutex: the write side of a read-write lock, without what readers need.
//!
//! The state is [`FREE`] or [`LOCKED`]. The policy is in the engine's spare byte, beside the poison
//! flag, so that the whole is an engine and an owner.

use std::sync::atomic::Ordering::Relaxed;

use crate::deadlock::{Checker, Hold, Kind, Lock, TypeName};
use crate::platform::{Owner, ThreadKey};
use crate::primitives::poison::{Poison, Poisonable};
use crate::rw::{Policy, Request, Status, own_reads};
use crate::synchronizer::{
    AcquireError, Attempt, Condition, Engine, Mode, NotHeld, Released, Rules, State, Synchronizer,
    Verdict, Wait, WaitOutcome,
};

const FREE: u32 = 0;
const LOCKED: u32 = 1;

/// A mutex with no data. It has no destructor and may move while held.
pub(crate) struct MutexCore {
    sync: Synchronizer<MutexRules>,
}

impl MutexCore {
    pub(crate) const fn new(policy: Policy) -> Self {
        let rules = MutexRules {
            owner: Owner::new(),
        };
        Self {
            sync: Synchronizer::with_spare(rules, FREE, policy as u8),
        }
    }

    #[inline]
    pub(crate) fn engine(&self) -> &Engine {
        self.sync.engine()
    }

    #[inline]
    fn owner(&self) -> &Owner {
        &self.sync.rules().owner
    }

    pub(crate) fn policy(&self) -> Policy {
        chosen_policy(self.engine())
    }

    #[inline]
    pub(crate) fn is_locked(&self) -> bool {
        self.engine().state().get() != FREE
    }

    #[inline]
    pub(crate) fn is_held_by_caller(&self) -> bool {
        self.owner().is_current()
    }

    /// `reentries` counts the owner's holds after its first.
    pub(crate) fn status(&self, reentries: u16) -> Status {
        let holds = u32::from(self.is_locked()) * (1 + u32::from(reentries));
        Status::of_mutex(self.policy(), holds, self.owner(), self.sync.waiters())
    }

    #[inline(always)]
    #[track_caller]
    pub(crate) fn lock(&self, wait: &Wait<'_>, name: TypeName) -> Result<(), AcquireError> {
        wait.check_cancelled()?;
        if self.try_lock_fast() {
            return Ok(());
        }
        self.lock_contended(wait, name)
    }

    #[inline(always)]
    fn try_lock_fast(&self) -> bool {
        let Some(caller) = ThreadKey::cached() else {
            return false;
        };
        let engine = self.engine();
        let is_granted = (engine.queue().is_idle() || self.may_pass_queue())
            && engine.state().compare_and_set(FREE, LOCKED);
        if is_granted {
            engine.traffic().note_grant();
            self.owner().set(caller);
        }
        is_granted
    }

    #[cold]
    #[inline]
    fn may_pass_queue(&self) -> bool {
        policy_in_force(self.engine()).is_open_to(Mode::Exclusive, self.engine())
    }

    #[cold]
    #[track_caller]
    fn lock_contended(&self, wait: &Wait<'_>, name: TypeName) -> Result<(), AcquireError> {
        if self.is_held_by_caller() {
            return Err(AcquireError::WouldDeadlock);
        }
        let rule = |attempt: &Attempt<'_>| self.sync.rules().try_acquire_exclusive(attempt, LOCKED);
        let (engine, checker) = (self.engine(), &mut Checker::new(self, name, wait));
        policy_in_force(engine).acquire(engine, Request::Write, wait, checker, || true, rule)
    }

    /// Locks if the mutex is free, whatever the policy says.
    #[inline]
    pub(crate) fn barge(&self) -> bool {
        self.sync.try_acquire_exclusive(LOCKED)
    }
}

impl Poisonable for MutexCore {
    #[inline]
    fn poison(&self) -> Poison<'_> {
        Poison(self.engine().spare())
    }

    #[inline]
    fn release(&self) {
        self.sync.rules().give_up(self.engine().state());
        self.engine().after_release(|| Released::Available);
    }

    fn wait_on(&self, condition: &Condition, wait: &Wait<'_>, name: TypeName) -> WaitOutcome {
        let policy = policy_in_force(self.engine());
        let (claim, approach) = (policy.claim(Request::Write), policy.approach());
        let (rules, checker) = (self.sync.rules(), &mut Checker::after_condition(self, name));
        (condition.suspend(self.engine(), rules, claim, approach, wait, checker))
            .expect("the caller holds the mutex")
    }
}

impl Lock for MutexCore {
    fn kind(&self) -> Kind {
        Kind::Mutex
    }

    fn holders(&self, found: &mut dyn FnMut(ThreadKey, Hold)) {
        if let Some(owner) = self.owner().key() {
            found(owner, Hold::Exclusive);
        }
    }

    fn number(&self) -> Option<u64> {
        None
    }

    fn own_reads(&self, found: &mut dyn FnMut(u64)) {
        own_reads(found);
    }
}

fn chosen_policy(engine: &Engine) -> Policy {
    const POLICIES: [Policy; 5] = [
        Policy::NonFair,
        Policy::Fair,
        Policy::WriterPreferred,
        Policy::ReaderPreferred,
        Policy::ShardedReads,
    ];
    POLICIES[usize::from(policy_bits(engine))]
}

/// Those that concern readers mean `NonFair`.
#[inline]
fn policy_in_force(engine: &Engine) -> Policy {
    if policy_bits(engine) == Policy::Fair as u8 {
        Policy::Fair
    } else {
        Policy::NonFair
    }
}

#[inline]
fn policy_bits(engine: &Engine) -> u8 {
    engine.spare().load(Relaxed) & !Poison::BIT
}

struct MutexRules {
    owner: Owner,
}

impl MutexRules {
    #[inline]
    fn give_up(&self, state: &State) {
        self.owner.clear();
        state.subtract(LOCKED);
    }
}

impl Rules for MutexRules {
    #[inline]
    fn try_acquire_exclusive(&self, attempt: &Attempt<'_>, _: u32) -> Verdict {
        let state = attempt.state();
        if state.get() != FREE
            || policy_in_force(attempt.engine).holds_back(Mode::Exclusive, attempt)
            || !state.compare_and_set(FREE, LOCKED)
        {
            return Verdict::Blocked;
        }
        self.owner.set_current();
        Verdict::Granted
    }

    fn try_release_exclusive(&self, state: &State, _: u32) -> Result<Released, NotHeld> {
        self.give_up(state);
        Ok(Released::Available)
    }

    /// Only a guard's condition asks, and the guard is the proof.
    fn exclusive_holds(&self, _: &State) -> Option<u32> {
        Some(LOCKED)
    }
}
