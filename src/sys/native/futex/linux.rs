//! The futex call of Linux and Android.

use std::ffi::c_long;
use std::ptr;
use std::sync::atomic::AtomicU32;
use std::time::Duration;

/// `futex_time64`. On some 32-bit targets, such as m68k, libc's `SYS_futex` is this.
pub(super) const FUTEX_TIME64: c_long = 422;

/// riscv32 has no other futex call, and libc has no `SYS_futex` there.
#[cfg(target_arch = "riscv32")]
const FUTEX: c_long = FUTEX_TIME64;
#[cfg(not(target_arch = "riscv32"))]
const FUTEX: c_long = libc::SYS_futex as c_long;

pub(super) fn wait(word: &AtomicU32, expected: u32, timeout: Option<Duration>) {
    wait_by(FUTEX, word, expected, timeout);
}

/// Sleeps by the system call numbered `call`. That number decides how wide the timeout's two fields
/// are. `libc::timespec` follows the C library's `time_t`, which may differ in either direction.
pub(super) fn wait_by(call: c_long, word: &AtomicU32, expected: u32, timeout: Option<Duration>) {
    let time = timeout.unwrap_or_default();
    let seconds = i32::try_from(time.as_secs()).unwrap_or(i32::MAX);
    let narrow = [seconds, time.subsec_nanos() as i32];
    let wide = [i64::from(narrow[0]), i64::from(narrow[1])];
    // x32 has a short `long` and a 64-bit kernel interface.
    let is_wide = size_of::<c_long>() == 8 || cfg!(target_arch = "x86_64") || call == FUTEX_TIME64;
    let timeout: *const () = match timeout {
        None => ptr::null(),
        Some(_) if is_wide => wide.as_ptr().cast(),
        Some(_) => narrow.as_ptr().cast(),
    };
    // `FUTEX_WAIT` measures its relative timeout on the monotonic clock.
    let operation = libc::FUTEX_WAIT | libc::FUTEX_PRIVATE_FLAG;
    // SAFETY: The kernel only reads `word` and `timeout`, and both outlive the call. Every error
    // (`EAGAIN`, `EINTR`, `ETIMEDOUT`) is an early return, which callers allow for.
    unsafe { libc::syscall(call, word.as_ptr(), operation, expected, timeout) };
}

pub(super) fn wake(word: *const AtomicU32) {
    // SAFETY: The kernel uses the address only as a key.
    unsafe { libc::syscall(FUTEX, word, libc::FUTEX_WAKE | libc::FUTEX_PRIVATE_FLAG, 1) };
}
