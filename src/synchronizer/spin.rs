//! Bounded spinning, for waits that are shorter than a trip through the kernel.

use std::time::Instant;

use crate::platform::{Parker, shim};

/// How many pauses a thread spends watching its parker before it sleeps.
const PARKER_PAUSES: usize = shim::scaled(100, 0);

/// How many pauses a thread spends between attempts before it queues, or sleeps once called.
const ATTEMPT_PAUSES: usize = shim::scaled(200, 0);

/// A budget of pauses, spent in growing steps.
pub(crate) struct Spin {
    step: usize,
    left: usize,
}

impl Spin {
    pub(crate) fn new() -> Self {
        Self {
            step: 4,
            left: ATTEMPT_PAUSES,
        }
    }

    /// Pauses for one step, or returns `false` if the budget is spent.
    pub(crate) fn pause(&mut self) -> bool {
        let pauses = self.step.min(self.left);
        (0..pauses).for_each(|_| shim::spin_loop());
        self.left -= pauses;
        self.step = (self.step * 2).min(32);
        pauses > 0
    }
}

/// Waits until `parker` is signalled or `deadline` has passed.
pub(super) fn then_park(parker: &Parker, deadline: Option<Instant>) {
    for _ in (0..PARKER_PAUSES).take_while(|_| !parker.is_signalled()) {
        shim::spin_loop();
    }
    parker.park(deadline);
}
