//! Keeps a call from changing the thread's `errno`.

/// Runs `call`, and puts `errno` back.
#[cfg(any(
    target_os = "linux",
    target_os = "android",
    target_os = "freebsd",
    target_vendor = "apple"
))]
pub(super) fn preserve(call: impl FnOnce()) {
    #[cfg(target_os = "android")]
    use libc::__errno as location;
    #[cfg(target_os = "linux")]
    use libc::__errno_location as location;
    #[cfg(any(target_os = "freebsd", target_vendor = "apple"))]
    use libc::__error as location;

    // SAFETY: The location is this thread's own, and lasts as long as the thread.
    let saved = unsafe { *location() };
    call();
    // SAFETY: As above.
    unsafe { *location() = saved };
}

/// Runs `call`. Windows reports no error from a wake-up, and the other targets wake through the
/// portable parker, which a signal handler must not use in any case.
#[cfg(not(any(
    target_os = "linux",
    target_os = "android",
    target_os = "freebsd",
    target_vendor = "apple"
)))]
pub(super) fn preserve(call: impl FnOnce()) {
    call();
}
