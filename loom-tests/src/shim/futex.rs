//! Sleeping on a word. Checking the word orders nothing. A wake-up happens before the return of
//! the sleeper that it wakes, as it does in a kernel, and has no effect on any other thread.

use std::ptr;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use loom::thread;

use super::execution::{self, Sleeper, unexplored, wake_if};
use super::steps::{count_step, note_waking, resume_stager};
use super::{AtomicU32, clock};

pub(crate) fn wait(word: &AtomicU32, expected: u32, timeout: Option<Duration>) {
    sleep(word, expected, timeout.map(clock::deadline_after));
}

pub(crate) fn wake(word: *const AtomicU32) {
    count_step();
    wake_if(|sleeper| sleeper.address == word.addr());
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
        address: ptr::from_ref(word).addr(),
        deadline,
    };
    execution::with(|execution| execution.sleepers.push(sleeper));
    resume_stager();
    thread::park();
    note_waking();
}
