//! How a report leaves the diagnostics. `events` has the other end, and the sink.

use std::cell::Cell;

use crate::locks::Acquisition;
use crate::sys::shim;

shim::thread_local! {
    static AVOIDS_SINK: Cell<bool> = const { Cell::new(false) };
}

/// Something that the crate prints. `events` implements this, so its sources need not name that module.
pub(crate) trait Emit {
    /// Gives it to the sink, which is the user's code, or else to stderr. This never unwinds.
    fn emit(&self);
}

/// A line about the program's settings, or about its end.
pub(crate) struct Notice<'a>(pub(crate) &'a str);

/// Runs `f`, which must not unwind, and has whatever it emits go to stderr.
pub(crate) fn avoiding_sink(f: impl FnOnce()) {
    let before = AVOIDS_SINK.with(|avoids| avoids.replace(true));
    f();
    AVOIDS_SINK.with(|avoids| avoids.set(before));
}

/// Whether the calling thread is in the sink, or is where that must not run.
pub(crate) fn avoids_sink() -> bool {
    AVOIDS_SINK.with(Cell::get)
}

/// Runs `f` in the middle of a call's wait, where the sink may not always run.
pub(crate) fn during(acquisition: &Acquisition<'_>, f: impl FnOnce()) {
    match acquisition.may_run_users_code() {
        true => f(),
        false => avoiding_sink(f),
    }
}
