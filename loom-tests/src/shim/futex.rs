//! Sleeping on a word. Checking the word orders nothing. A wake-up happens before the return of
//! the sleeper that it wakes, as it does in a kernel, and has no effect on any other thread.

use std::ptr;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use loom::thread::{self, Thread};

use super::execution::{self, unexplored};
use super::thread::{count_step, resume_stager};
use super::{AtomicU32, clock};

pub(super) struct Sleeper {
    thread: Thread,
    word: *const AtomicU32,
    pub(super) deadline: Option<Instant>,
}

pub(crate) fn wait(word: &AtomicU32, expected: u32, timeout: Option<Duration>) {
    sleep(word, expected, timeout.map(clock::deadline_after));
}

pub(crate) fn wake(word: *const AtomicU32) {
    count_step();
    wake_if(|sleeper| ptr::eq(sleeper.word, word));
}

/// Makes every sleeper return early, as a signal handler would.
pub fn wake_spuriously() {
    wake_if(|_| true);
}

fn sleep(word: &AtomicU32, expected: u32, deadline: Option<Instant>) {
    // No other thread runs between this load and the `park`.
    if word.word().load_newest(Relaxed) != u64::from(expected)
        || deadline.is_some_and(|deadline| unexplored(clock::peek) >= deadline)
    {
        return;
    }
    let sleeper = Sleeper {
        thread: thread::current(),
        word,
        deadline,
    };
    execution::with(|execution| execution.sleepers.push(sleeper));
    resume_stager();
    thread::park();
    super::thread::note_waking();
}

pub(super) fn wake_if(is_due: impl Fn(&Sleeper) -> bool) {
    execution::with(|execution| {
        for sleeper in execution.sleepers.extract_if(.., |sleeper| is_due(sleeper)) {
            sleeper.thread.unpark();
        }
    });
}
