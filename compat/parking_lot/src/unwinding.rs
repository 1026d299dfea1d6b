//! Keeps the calls of a raw lock from unwinding.
//!
//! In `lock_api` 0.4, `unlocked` and `bump` lock again on behalf of a guard that still exists. If that
//! call unwound, the guard would go on to expose the data, and to release a hold that it does not have.
//! The traits do not tell those calls from others, so none may unwind.

/// Evaluates `$call`, and aborts if that panics. A closure would lose the caller's line.
macro_rules! abort_on_panic {
    ($call:expr) => {{
        let abort = aqs::__raw::AbortOnDrop;
        let outcome = $call;
        std::mem::forget(abort);
        outcome
    }};
}
pub(crate) use abort_on_panic;
