//! A `Once` whose closure runs under a mutex, so that a wait for it is a wait like any other.
//!
//! No other thread can release that hold, and a panic under it poisons the `Once`. So a cycle through
//! it is certain, and it bans no panic.

use std::fmt;
use std::sync::atomic::Ordering::{Acquire, Release};

use super::condvar::Condvar;
use crate::api::blocking;
use crate::locks::{LockType, Policy};
use crate::synchronizer::Wait;
use crate::sys::shim::AtomicU8;

/// How far a `Once` has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OnceState {
    /// No closure has run.
    New,
    /// The last closure panicked.
    Poisoned,
    /// A closure is running.
    InProgress,
    /// A closure has returned.
    Done,
}

impl OnceState {
    /// Returns whether this is [`Poisoned`](Self::Poisoned).
    #[inline]
    pub const fn poisoned(self) -> bool {
        matches!(self, Self::Poisoned)
    }

    /// Returns whether this is [`Done`](Self::Done).
    #[inline]
    pub const fn done(self) -> bool {
        matches!(self, Self::Done)
    }

    /// The same as [`poisoned`](Self::poisoned).
    #[inline]
    pub const fn is_poisoned(self) -> bool {
        self.poisoned()
    }

    /// The same as [`done`](Self::done).
    #[inline]
    pub const fn is_completed(self) -> bool {
        self.done()
    }
}

/// What a call does if the last closure panicked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Poison {
    Panics,
    IsIgnored,
}

impl Poison {
    fn is_final(self, state: OnceState) -> bool {
        state == OnceState::Done || (state == OnceState::Poisoned && self == Self::Panics)
    }
}

pub struct Once {
    mutex: super::Mutex,
    /// An [`OnceState`], which changes only under the mutex.
    state: AtomicU8,
}

impl Once {
    pub const fn new(state: OnceState) -> Self {
        Self {
            mutex: super::Mutex::new(Policy::NonFair),
            state: AtomicU8::new(state as u8),
        }
    }

    #[inline]
    pub fn state(&self) -> OnceState {
        // Acquire: pairs with the store in `set`, so that `Done` shows the closure's effects.
        match self.state.load(Acquire) {
            0 => OnceState::New,
            1 => OnceState::Poisoned,
            2 => OnceState::InProgress,
            _ => OnceState::Done,
        }
    }

    /// Runs `f` unless a closure has returned, and first waits for one that is running. `f` is told
    /// the state before it.
    #[inline]
    #[track_caller]
    pub fn call(&self, poison: Poison, f: impl FnOnce(OnceState)) {
        if self.state() != OnceState::Done {
            let mut f = Some(f);
            self.call_slow(poison, &mut |before| _ = f.take().map(|f| f(before)));
        }
    }

    #[cold]
    #[track_caller]
    fn call_slow(&self, poison: Poison, f: &mut dyn FnMut(OnceState)) {
        let mut turn = self.take_turn();
        let before = turn.leaves;
        if !poison.is_final(before) {
            turn.leaves = OnceState::Poisoned;
            self.set(OnceState::InProgress);
            f(before);
            turn.leaves = OnceState::Done;
            return;
        }
        turn.end();
    }

    /// Waits until a closure has returned. Each closure must begin by notifying all on `started`.
    #[track_caller]
    pub fn wait(&self, poison: Poison, started: &Condvar) {
        if self.state() == OnceState::Done {
            return;
        }
        let mut turn = self.take_turn();
        while !poison.is_final(turn.leaves) {
            // SAFETY: The turn stands for the hold.
            unsafe { started.wait(&self.mutex, Wait::forever()) };
            turn.leaves = self.state();
        }
        turn.end();
    }

    #[track_caller]
    fn take_turn(&self) -> Turn<'_> {
        if !self.mutex.0.try_lock_fast() {
            blocking::lock(&self.mutex.0, Wait::FOREVER, LockType::of::<Self>());
        }
        let leaves = self.state();
        Turn { once: self, leaves }
    }

    fn set(&self, state: OnceState) {
        self.state.store(state as u8, Release);
    }
}

/// The hold on a [`Once`]'s mutex, and the state in which it leaves that when it is dropped.
struct Turn<'a> {
    once: &'a Once,
    leaves: OnceState,
}

impl Turn<'_> {
    /// Ends a turn in which no closure ran.
    #[track_caller]
    fn end(self) {
        let is_done = self.leaves == OnceState::Done;
        drop(self);
        assert!(is_done, "Once instance has previously been poisoned");
    }
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        self.once.set(self.leaves);
        self.once.mutex.0.unlock();
    }
}

impl fmt::Debug for Once {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Once")
            .field("state", &self.state())
            .finish()
    }
}
