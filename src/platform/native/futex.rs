//! Sleeping on a 32-bit word, by the best means the target has.
//!
//! | Target | `untimed` | `timed` |
//! |---|---|---|
//! | Linux, Android | `atomic-wait` | the futex call |
//! | FreeBSD, macOS, iOS, watchOS, Windows | `atomic-wait` | portable |
//! | any other, or `--cfg aqs_portable_parker` | portable | portable |
//!
//! Each `wait` sleeps only while the word holds the expected value, and may return early. Each
//! `wake` reaches the `wait` of its own module and uses its argument as a key, never reading it,
//! so the word may already be gone.

pub(crate) mod untimed {
    cfg_select! {
        all(
            not(aqs_portable_parker),
            any(
                target_os = "linux", target_os = "android", target_os = "freebsd",
                target_os = "macos", target_os = "ios", target_os = "watchos", windows,
            ),
        ) => {
            pub(crate) use atomic_wait::{wait, wake_one as wake};
        }
        _ => {
            pub(crate) use super::super::portable::{wait, wake};
        }
    }
}

pub(crate) mod timed {
    cfg_select! {
        all(not(aqs_portable_parker), any(target_os = "linux", target_os = "android")) => {
            pub(crate) const IS_NATIVE: bool = true;
            pub(crate) use super::linux::wait;
            pub(crate) use atomic_wait::wake_one as wake;
        }
        _ => {
            pub(crate) const IS_NATIVE: bool = false;
            pub(crate) use super::super::portable::{wait_for as wait, wake};
        }
    }
}

#[cfg(all(
    not(aqs_portable_parker),
    any(target_os = "linux", target_os = "android")
))]
mod linux {
    use std::sync::atomic::AtomicU32;
    use std::time::Duration;

    /// The timeout as `SYS_futex` takes it. `libc::timespec` is wider than this on 32-bit targets
    /// that have moved to a 64-bit `time_t`.
    #[repr(C)]
    struct Timeout {
        seconds: Field,
        nanoseconds: Field,
    }

    #[cfg(any(target_pointer_width = "64", target_arch = "x86_64"))]
    type Field = i64;
    #[cfg(not(any(target_pointer_width = "64", target_arch = "x86_64")))]
    type Field = i32;

    /// `FUTEX_WAIT` measures its relative timeout on the monotonic clock.
    pub(crate) fn wait(word: &AtomicU32, expected: u32, timeout: Duration) {
        let timeout = Timeout {
            seconds: timeout.as_secs().min(i32::MAX as u64) as Field,
            nanoseconds: timeout.subsec_nanos() as Field,
        };
        // SAFETY: The kernel only reads `word` and `timeout`, and both outlive the call. Every
        // error (`EAGAIN`, `EINTR`, `ETIMEDOUT`) is an early return, which callers allow for.
        unsafe {
            libc::syscall(
                libc::SYS_futex,
                word.as_ptr(),
                libc::FUTEX_WAIT | libc::FUTEX_PRIVATE_FLAG,
                expected,
                &raw const timeout,
            );
        }
    }
}
