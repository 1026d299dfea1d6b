//! A custom synchronizer whose rules a test can tamper with.

use aqs::rules::{Attempt, Owner, Released, Rules, State, Verdict};
use aqs::{NotHeld, Synchronizer};

type Veto = fn(&Attempt<'_>) -> Option<Verdict>;

/// A reentrant mutex. The state counts the owner's holds.
pub struct Mutex {
    owner: Owner,
    /// Sees every attempt by a thread that is not the owner, and may answer it.
    veto: Veto,
}

pub fn mutex(veto: Veto) -> Synchronizer<Mutex> {
    let owner = Owner::new();
    Synchronizer::new(Mutex { owner, veto }, 0)
}

impl Rules for Mutex {
    fn try_acquire_exclusive(&self, attempt: &Attempt<'_>, holds: u32) -> Verdict {
        let state = attempt.state();
        if self.owner.is_current() {
            state.set(state.get() + holds);
        } else if let Some(verdict) = (self.veto)(attempt) {
            return verdict;
        } else if state.compare_and_set(0, holds) {
            self.owner.set_current();
        } else {
            return Verdict::Blocked;
        }
        Verdict::Granted
    }

    fn try_release_exclusive(&self, state: &State, holds: u32) -> Result<Released, NotHeld> {
        let rest = self.exclusive_holds(state).ok_or(NotHeld)? - holds;
        if rest > 0 {
            state.set(rest);
            return Ok(Released::StillHeld);
        }
        self.owner.clear();
        state.set(0);
        Ok(Released::Available)
    }

    fn exclusive_holds(&self, state: &State) -> Option<u32> {
        self.owner.is_current().then(|| state.get())
    }
}
