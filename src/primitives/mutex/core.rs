//! The lock under every mutex: the write side of a read-write lock, without what readers need.
//!
//! The state is [`FREE`], or the short form of its owner's key, so a hold needs no other record. An
//! owner whose key has no short form sets it to [`LOCKED`], and is recorded beside it. The policy is
//! in the engine's spare byte, with the poison flag.

use std::sync::atomic::Ordering::Relaxed;

use crate::deadlock::{Checker, Hold, Kind, Lock, TypeName};
use crate::platform::{Owner, ThreadKey, cold_path};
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

    fn owner(&self) -> Option<ThreadKey> {
        match self.engine().state().get() {
            LOCKED => self.sync.rules().owner.key(),
            short => ThreadKey::from_short(short),
        }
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
        match self.engine().state().get() {
            FREE => false,
            LOCKED => self.sync.rules().owner.is_current(),
            short => ThreadKey::current().short() == Some(short),
        }
    }

    /// `reentries` counts the owner's holds after its first.
    pub(crate) fn status(&self, reentries: u16) -> Status {
        let holds = u32::from(self.is_locked()) * (1 + u32::from(reentries));
        let own = if self.is_held_by_caller() { holds } else { 0 };
        let owner = self.owner().map(ThreadKey::id);
        Status::of_mutex(self.policy(), [holds, own], owner, self.sync.waiters())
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
            && self.sync.rules().take(engine.state(), caller);
        if is_granted {
            engine.traffic().note_grant();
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
        if let Some(owner) = self.owner() {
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
    /// In use only while the state is [`LOCKED`].
    owner: Owner,
}

impl MutexRules {
    #[inline(always)]
    fn take(&self, state: &State, caller: ThreadKey) -> bool {
        if let Some(short) = caller.short() {
            return state.compare_and_set(FREE, short);
        }
        cold_path();
        let is_granted = state.compare_and_set(FREE, LOCKED);
        if is_granted {
            self.owner.set(caller);
        }
        is_granted
    }

    #[inline]
    fn give_up(&self, state: &State) {
        if state.get() == LOCKED {
            cold_path();
            self.owner.clear();
        }
        state.set(FREE);
    }
}

impl Rules for MutexRules {
    #[inline]
    fn try_acquire_exclusive(&self, attempt: &Attempt<'_>, _: u32) -> Verdict {
        let state = attempt.state();
        if state.get() != FREE
            || policy_in_force(attempt.engine).holds_back(Mode::Exclusive, attempt)
            || !self.take(state, ThreadKey::current())
        {
            return Verdict::Blocked;
        }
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

#[cfg(test)]
mod tests {
    use std::thread;

    use super::*;

    #[test]
    fn an_owner_is_told_from_the_rest_on_both_sides_of_the_last_short_key() {
        const LAST_SHORT: u64 = (1 << 19) - 1;
        let mutex = &MutexCore::new(Policy::NonFair);
        let try_lock = || mutex.lock(Wait::NOT_AT_ALL, TypeName::of::<MutexCore>());
        let as_thread = |number: u64, body: &(dyn Fn() + Sync)| {
            let run = || {
                ThreadKey::pretend_to_follow(number - 1);
                body();
            };
            thread::scope(|scope| scope.spawn(run).join().unwrap());
        };
        // The last two have the same low bits as the first.
        let numbers = [1, LAST_SHORT, LAST_SHORT + 1, LAST_SHORT + 2, (1 << 32) + 1];
        for owner in numbers {
            as_thread(owner, &|| {
                assert_eq!(ThreadKey::current().short().is_some(), owner <= LAST_SHORT);
                assert_eq!(try_lock(), Ok(()));
                assert_eq!(try_lock(), Err(AcquireError::WouldDeadlock));
                assert!(mutex.owner() == Some(ThreadKey::current()));
                for other in numbers.into_iter().filter(|&other| other != owner) {
                    as_thread(other, &|| {
                        assert_eq!(try_lock(), Err(AcquireError::TimedOut))
                    });
                }
                mutex.release();
                assert!(mutex.owner().is_none() && !mutex.is_held_by_caller());
            });
        }
    }
}
