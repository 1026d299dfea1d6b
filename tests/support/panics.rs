//! Catches an expected panic, with its message and location, and keeps it out of the output.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe, Location};
use std::sync::Once;

#[derive(Debug)]
pub struct Panic {
    pub message: String,
    /// Whether the panic names the line on which `panic_of` was called.
    pub is_at_caller: bool,
}

thread_local! {
    static CALLER: Cell<Option<&'static Location<'static>>> = const { Cell::new(None) };
    static CAUGHT: Cell<Option<Panic>> = const { Cell::new(None) };
}

/// Runs `body`, which must panic.
#[track_caller]
pub fn panic_of<T>(body: impl FnOnce() -> T) -> Panic {
    let outcome = silently(|| panic::catch_unwind(AssertUnwindSafe(body)));
    assert!(outcome.is_err(), "this did not panic");
    CAUGHT.take().expect("the hook saw the panic")
}

/// Runs `body`, which catches its own panics.
#[track_caller]
pub fn silently<T>(body: impl FnOnce() -> T) -> T {
    static HOOK: Once = Once::new();
    HOOK.call_once(install_hook);
    let outer = CALLER.replace(Some(Location::caller()));
    let result = body();
    CALLER.set(outer);
    result
}

fn install_hook() {
    let report = panic::take_hook();
    panic::set_hook(Box::new(move |info| match CALLER.get() {
        None => report(info),
        Some(caller) => CAUGHT.set(Some(Panic {
            message: info.payload_as_str().unwrap_or_default().into(),
            is_at_caller: (info.location())
                .is_some_and(|at| (at.file(), at.line()) == (caller.file(), caller.line())),
        })),
    }));
}
