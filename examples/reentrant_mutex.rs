//! A reentrant mutex as a custom synchronizer. The rules are safe code, and the queue, parking,
//! timeouts, cancellation and conditions come with the synchronizer.

use std::thread;
use std::time::Duration;

use aqs::rules::{Attempt, Owner, Released, Rules, State, Verdict};
use aqs::{AcquireError, NotHeld, Synchronizer, Wait};

/// The state counts the owner's holds.
struct Mutex {
    owner: Owner,
}

impl Rules for Mutex {
    fn try_acquire_exclusive(&self, attempt: &Attempt<'_>, holds: u32) -> Verdict {
        let state = attempt.state();
        if self.owner.is_current() {
            match state.update(|held| held.checked_add(holds)) {
                Some(_) => Verdict::Granted,
                None => Verdict::Refused(AcquireError::TooManyHolds),
            }
        } else if !attempt.first_is_overdue() && state.compare_and_set(0, holds) {
            self.owner.set_current();
            Verdict::Granted
        } else {
            Verdict::Blocked
        }
    }

    fn try_release_exclusive(&self, state: &State, holds: u32) -> Result<Released, NotHeld> {
        let held = self.exclusive_holds(state).ok_or(NotHeld)?;
        let rest = held.checked_sub(holds).ok_or(NotHeld)?;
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

fn main() {
    let owner = Owner::new();
    let mutex = Synchronizer::new(Mutex { owner }, 0);
    let lock = || mutex.acquire_exclusive(1, Wait::timeout(Duration::from_millis(10)));
    let unlock = || mutex.release_exclusive(1);
    let lock_elsewhere = || thread::scope(|scope| scope.spawn(lock).join().unwrap());

    assert_eq!((lock(), lock(), unlock()), (Ok(()), Ok(()), Ok(())));
    assert_eq!(lock_elsewhere(), Err(AcquireError::TimedOut));
    assert_eq!((unlock(), unlock()), (Ok(()), Err(NotHeld)));
    assert_eq!(lock_elsewhere(), Ok(()));
    println!("another thread got in only after both holds were released");
}
