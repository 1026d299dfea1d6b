//! Keeps a call from changing the thread's `errno`, or its last error on Windows.

/// Runs `call`, and puts `errno` back.
#[cfg(any(
    target_os = "linux",
    target_os = "android",
    target_os = "freebsd",
    target_vendor = "apple"
))]
pub(super) fn preserve<T>(call: impl FnOnce() -> T) -> T {
    #[cfg(target_os = "android")]
    use libc::__errno as location;
    #[cfg(target_os = "linux")]
    use libc::__errno_location as location;
    #[cfg(any(target_os = "freebsd", target_vendor = "apple"))]
    use libc::__error as location;

    // SAFETY: The location is this thread's own, and lasts as long as the thread.
    let saved = unsafe { *location() };
    let result = call();
    // SAFETY: As above.
    unsafe { *location() = saved };
    result
}

/// Runs `call`, and puts the last error back.
#[cfg(windows)]
pub(super) fn preserve<T>(call: impl FnOnce() -> T) -> T {
    use windows_sys::Win32::Foundation::{GetLastError, SetLastError};

    // SAFETY: The call only reads this thread's own value.
    let saved = unsafe { GetLastError() };
    let result = call();
    // SAFETY: The call only writes it.
    unsafe { SetLastError(saved) };
    result
}

/// Runs `call`. These targets sleep on std's mutex, which a signal handler must not use in any case.
#[cfg(not(any(
    target_os = "linux",
    target_os = "android",
    target_os = "freebsd",
    target_vendor = "apple",
    windows
)))]
pub(super) fn preserve<T>(call: impl FnOnce() -> T) -> T {
    call()
}
