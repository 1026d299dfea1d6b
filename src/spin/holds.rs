//! Whether the holds that a fair queue hands over are brief.
//!
//! A thread that gets its hold from the queue, with others waiting behind it, times that hold and
//! leaves the verdict in the queue as a hint.

use std::cell::Cell;
use std::ptr;
use std::time::Duration;

use super::pause;
use crate::queue::Queue;
use crate::sys::shim::{self, Instant};

/// A hold is brief if it is shorter than this, which is under the cost of a wake-up.
const BRIEF: Duration = pause::nanos(3_000);

thread_local! {
    /// The queue whose hold the thread is timing. It is one word, because a signal handler reads it.
    static TIMED: Cell<*const Queue> = const { Cell::new(ptr::null()) };
    static SINCE: Cell<Option<Instant>> = const { Cell::new(None) };
}

/// Starts timing a hold that the caller has just got from `queue`.
pub(crate) fn begin_hold(queue: &Queue) {
    if !BRIEF.is_zero() && queue.summary().has_waiters() {
        SINCE.set(Some(shim::now()));
        TIMED.set(queue);
    }
}

/// Stops timing the caller's hold, if it is timing one from `queue`.
pub(crate) fn end_hold(queue: &Queue) {
    if ptr::eq(TIMED.get(), queue) {
        TIMED.set(ptr::null());
        queue.set_brief_holds(SINCE.get().is_some_and(|since| shim::now() < since + BRIEF));
    }
}
