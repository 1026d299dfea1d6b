//! Bounded spinning, for waits that are shorter than a trip through the kernel.

use std::iter;

use crate::platform::shim;

/// How many attempts an arrival makes, a pause apart, before it queues.
pub(super) const ARRIVAL_ATTEMPTS: usize = shim::scaled(48, 0);

/// How often an arrival gives up its core for a waiter that has yet to take its turn.
pub(super) const ARRIVAL_YIELDS: usize = shim::scaled(8, 0);

/// How many attempts a called waiter makes, a pause apart, before it sleeps again.
const TURN_ATTEMPTS: usize = shim::scaled(200, 0);

/// How many pauses a thread spends watching its parker before it sleeps.
const PARKER_PAUSES: usize = shim::scaled(100, 0);

pub(super) fn pause(pauses: usize) {
    (0..pauses).for_each(|_| shim::spin_loop());
}

/// Repeats `attempt` until it has an outcome, for as long as a called waiter may.
pub(super) fn through_turn<T>(attempt: impl Fn() -> Option<T>) -> Option<T> {
    iter::repeat_n((), TURN_ATTEMPTS).find_map(|()| {
        attempt().or_else(|| {
            pause(1);
            None
        })
    })
}

/// Gives `is_signalled` a moment to come true before a sleep.
pub(super) fn until(is_signalled: impl Fn() -> bool) {
    for _ in (0..PARKER_PAUSES).take_while(|_| !is_signalled()) {
        pause(1);
    }
}
