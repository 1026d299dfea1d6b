//! Trying for a moment outside the queue.
//!
//! If all who came while a waiter was waking queued behind it, the queue would never empty, and
//! every hold would cost a wake-up.

use std::ops::ControlFlow;

use super::pause::{Budget, SPIN};
use crate::queue::Queue;
use crate::sys::shim;

/// How often one call may give up its core.
const YIELDS: u8 = 8;

/// What a thread does between a blocked first attempt and joining the queue.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Approach {
    /// It keeps trying for a moment.
    Linger,
    /// It does so only while that costs it no place in the queue, or while holds are so brief that
    /// queueing would multiply everyone's wait.
    Orderly,
    /// It joins at once.
    Join,
}

/// What blocked an attempt.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Obstacle {
    /// The state. Only a release can help.
    State,
    /// A waiter, whose place the rules keep however long it takes.
    Order,
    /// A waiter, whom the rules let the caller pass if its wake-up expires.
    Courtesy,
}

/// Whether an arrival may spin or yield outside `queue` at this moment.
pub(crate) fn may_linger(approach: Approach, queue: &Queue) -> bool {
    match approach {
        Approach::Linger => true,
        Approach::Orderly => {
            let summary = queue.summary();
            !summary.has_waiters() || summary.has_brief_holds()
        }
        Approach::Join => false,
    }
}

/// Repeats `attempt` for a moment, which `obstacle` has just blocked.
///
/// The thread yields if a waiter is in its way that has been woken and may only lack a core. To
/// yield at other times would lose a time slice to a busy holder.
pub(crate) fn linger<T>(
    approach: Approach,
    queue: &Queue,
    mut obstacle: Obstacle,
    mut may_yield: impl FnMut() -> bool,
    mut attempt: impl FnMut() -> ControlFlow<T, Obstacle>,
) -> ControlFlow<T, Obstacle> {
    let (mut budget, mut yields) = (Budget::of(SPIN), YIELDS);
    while !budget.is_spent() && may_linger(approach, queue) {
        let awaits_front = obstacle != Obstacle::State && queue.summary().is_woken();
        if awaits_front && yields > 0 && may_yield() {
            yields -= 1;
            shim::yield_now();
        } else {
            budget.back_off();
        }
        obstacle = attempt()?;
    }
    ControlFlow::Continue(obstacle)
}
