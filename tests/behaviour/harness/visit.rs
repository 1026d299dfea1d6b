//! One thread's holds on a lock.

use aqs::{
    Mode, MutexGuard, RawReentrantRwLock, ReentrantLockGuard, ReentrantReadGuard,
    ReentrantWriteGuard, RwLockReadGuard, RwLockWriteGuard, Wait, WaitOutcome,
};

use super::{Kind, Lock, NOW, Outcome, Read, Write};

enum Hold<'a> {
    Read(RwLockReadGuard<'a, ()>),
    Write(RwLockWriteGuard<'a, ()>),
    ReentrantRead { _guard: ReentrantReadGuard<'a, ()> },
    ReentrantWrite(ReentrantWriteGuard<'a, ()>),
    Raw(RawHold<'a>),
    Mutex(MutexGuard<'a, ()>),
    ReentrantMutex(ReentrantLockGuard<'a, ()>),
}

struct RawHold<'a>(&'a RawReentrantRwLock, Mode);

impl Drop for RawHold<'_> {
    fn drop(&mut self) {
        match self.1 {
            Read => self.0.unlock_read().unwrap(),
            Write => self.0.unlock_write().unwrap(),
        }
    }
}

/// A stack of holds, all released on drop.
pub struct Visit<'a> {
    pub lock: &'a Lock,
    holds: Vec<Hold<'a>>,
}

impl<'a> Visit<'a> {
    pub fn new(lock: &'a Lock) -> Self {
        let holds = Vec::new();
        Self { lock, holds }
    }

    pub fn lock(&mut self, mode: Mode, wait: Wait<'_>) -> Outcome {
        self.holds.push(match (self.lock.kind(), mode) {
            (Kind::DropIn(lock), Read) => Hold::Read(lock.read_with(wait)?.unwrap()),
            (Kind::DropIn(lock), Write) => Hold::Write(lock.write_with(wait)?.unwrap()),
            (Kind::Reentrant(lock), Read) => Hold::ReentrantRead {
                _guard: lock.read_with(wait)?,
            },
            (Kind::Reentrant(lock), Write) => Hold::ReentrantWrite(lock.write_with(wait)?),
            (Kind::Raw(lock), Read) => lock
                .lock_read(wait)
                .map(|()| Hold::Raw(RawHold(lock, mode)))?,
            (Kind::Raw(lock), Write) => lock
                .lock_write(wait)
                .map(|()| Hold::Raw(RawHold(lock, mode)))?,
            (Kind::Mutex(lock), _) => Hold::Mutex(lock.lock_with(wait)?.unwrap()),
            (Kind::ReentrantMutex(lock), _) => Hold::ReentrantMutex(lock.lock_with(wait)?),
        });
        Ok(())
    }

    /// Adds `count` holds, none of which may have to wait.
    #[track_caller]
    pub fn lock_many(&mut self, mode: Mode, count: u32) {
        for _ in 0..count {
            self.lock(mode, NOW).unwrap();
        }
    }

    /// Calls the lock's untimed `try_` method.
    pub fn try_lock(&mut self, mode: Mode) -> bool {
        let hold = match (self.lock.kind(), mode) {
            (Kind::DropIn(lock), Read) => lock.try_read().ok().map(Hold::Read),
            (Kind::DropIn(lock), Write) => lock.try_write().ok().map(Hold::Write),
            (Kind::Reentrant(lock), Read) => {
                lock.try_read().map(|_guard| Hold::ReentrantRead { _guard })
            }
            (Kind::Reentrant(lock), Write) => lock.try_write().map(Hold::ReentrantWrite),
            (Kind::Raw(lock), Read) => lock.try_lock_read().then(|| Hold::Raw(RawHold(lock, mode))),
            (Kind::Raw(lock), Write) => lock
                .try_lock_write()
                .then(|| Hold::Raw(RawHold(lock, mode))),
            (Kind::Mutex(lock), _) => lock.try_lock().ok().map(Hold::Mutex),
            (Kind::ReentrantMutex(lock), _) => lock.try_lock().map(Hold::ReentrantMutex),
        };
        hold.map(|hold| self.holds.push(hold)).is_some()
    }

    /// Releases the newest hold.
    pub fn unlock(&mut self) {
        drop(self.pop());
    }

    /// Releases the oldest hold.
    pub fn unlock_oldest(&mut self) {
        drop(self.holds.remove(0));
    }

    /// Turns the newest hold, a read hold, into a write hold.
    pub fn upgrade(&mut self, wait: Wait<'_>) -> Outcome {
        let (hold, outcome) = match (self.lock.kind(), self.pop()) {
            (Kind::DropIn(lock), Hold::Read(guard)) => match lock.upgrade(guard, wait) {
                Ok(guard) => (Hold::Write(guard.unwrap()), Ok(())),
                Err(failed) => (Hold::Read(failed.guard), Err(failed.error)),
            },
            (_, read) => match self.lock(Write, wait) {
                Ok(()) => return Ok(()),
                error => (read, error),
            },
        };
        self.holds.push(hold);
        outcome
    }

    /// Turns the newest hold, a write hold, into a read hold.
    pub fn downgrade(&mut self) {
        match self.pop() {
            Hold::Write(guard) => self
                .holds
                .push(Hold::Read(RwLockWriteGuard::downgrade(guard))),
            _write => self.lock(Read, NOW).unwrap(),
        }
    }

    /// Waits on the lock's condition through the newest hold, a write hold.
    pub fn listen(&mut self, wait: Wait<'_>) -> WaitOutcome {
        let condition = self.lock.condition();
        let (hold, outcome) = match self.pop() {
            Hold::Write(guard) => {
                let (guard, outcome) = condition.wait_with(guard, wait).unwrap();
                (Hold::Write(guard), outcome)
            }
            Hold::ReentrantWrite(guard) => {
                let (guard, outcome) = condition.wait_with(guard, wait).unwrap();
                (Hold::ReentrantWrite(guard), outcome)
            }
            Hold::Mutex(guard) => {
                let (guard, outcome) = condition.wait_with(guard, wait).unwrap();
                (Hold::Mutex(guard), outcome)
            }
            Hold::ReentrantMutex(guard) => {
                let (guard, outcome) = condition.wait_with(guard, wait).unwrap();
                (Hold::ReentrantMutex(guard), outcome)
            }
            Hold::Raw(hold) => {
                let (_, outcome) = condition.wait_with(hold.0, wait).unwrap();
                (Hold::Raw(hold), outcome)
            }
            Hold::Read(_) | Hold::ReentrantRead { .. } => unreachable!("only a writer waits"),
        };
        self.holds.push(hold);
        outcome
    }

    fn pop(&mut self) -> Hold<'a> {
        self.holds.pop().expect("the visit has a hold")
    }
}
