//! One thread's bed for one wait.
//!
//! `thread::park` will not do, because it would consume the user's unpark token.
//!
//! Waking has two steps. [`Wakeups::signal`] marks the parker, which is the waker's last access to
//! it: the sleeper may return and free it at once. The system call follows later, by address alone.
//! If another futex has taken that address by then, its sleeper wakes early, as futex users must
//! allow for.

use std::ptr;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::time::Instant;

use super::shim::{self, AtomicU32, futex};

/// Why a parked thread should get up.
#[derive(Clone, Copy)]
#[repr(u32)]
pub(crate) enum Signal {
    /// What it waits for may have come.
    Called = 1,
    /// Its token was cancelled.
    Cancelled = 2,
}

const SIGNALS: u32 = Signal::Called as u32 | Signal::Cancelled as u32;
const ASLEEP_UNTIMED: u32 = 4;
const ASLEEP_TIMED: u32 = 8;

pub(crate) struct Parker {
    /// The signals received, and how the thread sleeps if it does. The futex word.
    word: AtomicU32,
}

impl Parker {
    pub(crate) const fn new() -> Self {
        Self {
            word: AtomicU32::new(0),
        }
    }

    pub(crate) fn is_signalled(&self) -> bool {
        self.word.load(Relaxed) & SIGNALS != 0
    }

    /// Sleeps until a signal is pending or `deadline` has passed.
    pub(crate) fn park(&self, deadline: Option<Instant>) {
        if self.is_signalled() {
            return;
        }
        let asleep = deadline.map_or(ASLEEP_UNTIMED, |_| ASLEEP_TIMED);
        self.word.fetch_or(asleep, Relaxed);
        while !self.is_signalled() {
            match deadline.map(|deadline| deadline.saturating_duration_since(shim::now())) {
                None => futex::untimed::wait(&self.word, asleep),
                Some(left) if left.is_zero() => {
                    self.word.fetch_and(SIGNALS, Relaxed);
                    return;
                }
                Some(left) => futex::timed::wait(&self.word, asleep, left),
            }
        }
    }

    /// Clears all pending signals, and returns whether [`Signal::Called`] was among them.
    pub(crate) fn take_call(&self) -> bool {
        // Acquire: pairs with the `fetch_or` in `Wakeups::signal`.
        self.word.swap(0, Acquire) & Signal::Called as u32 != 0
    }
}

/// The system calls owed to threads that were signalled in their sleep. Dropping it makes them.
pub(crate) struct Wakeups {
    /// Each sleeper's futex word, and what the word held.
    sleepers: [(*const AtomicU32, u32); Self::CAPACITY],
    len: usize,
}

impl Wakeups {
    const CAPACITY: usize = shim::scaled(8, 1);

    pub(crate) fn new() -> Self {
        Self {
            sleepers: [(ptr::null(), 0); Self::CAPACITY],
            len: 0,
        }
    }

    /// Signals `parker`. A thread that is awake, or already signalled, costs no system call.
    ///
    /// # Safety
    ///
    /// `parker` must be live until its signal is set.
    pub(crate) unsafe fn signal(&mut self, parker: *const Parker, signal: Signal) {
        if self.len == Self::CAPACITY {
            self.flush();
        }
        // SAFETY: The caller keeps the parker alive up to this operation, our last access.
        let (word, before) = unsafe {
            let word = &raw const (*parker).word;
            // Release: pairs with the swap in `Parker::take_call`.
            (word, (*word).fetch_or(signal as u32, Release))
        };
        if matches!(before, ASLEEP_UNTIMED | ASLEEP_TIMED) {
            self.sleepers[self.len] = (word, before);
            self.len += 1;
        }
    }

    fn flush(&mut self) {
        for &(word, asleep) in &self.sleepers[..self.len] {
            match asleep {
                ASLEEP_TIMED => futex::timed::wake(word),
                _ => futex::untimed::wake(word),
            }
        }
        self.len = 0;
    }
}

impl Drop for Wakeups {
    fn drop(&mut self) {
        self.flush();
    }
}
