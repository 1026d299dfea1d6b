//! The hook by which a layer above looks in on a long wait.

use std::time::{Duration, Instant};

use super::queue::{Listener, Place, Sleep};

/// A backstop that would come this little before a check is left to that check.
const SLACK: Duration = Duration::from_millis(500);

/// Belongs to one call, and runs on its thread.
pub(crate) trait Monitor {
    /// Starts the time to the first check afresh, and returns when that is due.
    fn schedule(&mut self) -> Option<Instant>;

    /// Comes before each sleep in the queue.
    fn advise(&mut self, place: &Place<'_>) -> Advice;
}

/// What a waiter is to do in place of an ordinary sleep.
pub(crate) enum Advice {
    /// Sleep, but no later than the next check, if there is one.
    Sleep(Option<Instant>),
    /// Try once, whoever is queued ahead.
    Pass,
    /// Fail with `WouldDeadlock`.
    GiveUp,
}

/// For the waits that nobody looks in on.
pub(crate) struct Unmonitored;

impl Monitor for Unmonitored {
    fn schedule(&mut self) -> Option<Instant> {
        None
    }

    fn advise(&mut self, _: &Place<'_>) -> Advice {
        Advice::Sleep(None)
    }
}

/// Makes `sleep` end at `check`, so that one wake-up serves for that and for a backstop.
pub(super) fn fold(sleep: Sleep, check: Option<Instant>) -> Sleep {
    match (sleep, check) {
        (Sleep::Until(backstop), Some(check))
            if check.saturating_duration_since(backstop) < SLACK =>
        {
            Sleep::Until(check)
        }
        _ => sleep.limited_to(check),
    }
}

/// Sleeps on a condition until a signal or `deadline`.
///
/// A notification can move the sleeper to its lock's queue without waking it, and no monitor would
/// hear of that wait. So it gets up once, when a check is due. If it has not been moved by then, it
/// asks to be woken when it is.
pub(super) fn listen(
    place: &Place<'_>,
    listener: &Listener<'_>,
    deadline: Option<Instant>,
    monitor: &mut dyn Monitor,
) {
    let sleep = Sleep::Forever.limited_to(deadline);
    let is_sooner = |&check: &Instant| deadline.is_none_or(|deadline| check < deadline);
    let check = monitor.schedule().filter(is_sooner);
    place.parker().park(sleep.limited_to(check));
    if check.is_some() && !place.parker().is_signalled() && listener.ask_to_be_woken() {
        place.parker().park(sleep);
        monitor.schedule();
    }
}
