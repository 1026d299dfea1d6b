//! Sleeping on a 32-bit word, by the best means the target has.
//!
//! | Target | `untimed` | `timed` |
//! |---|---|---|
//! | Linux, Android | `atomic-wait` | the futex call |
//! | FreeBSD | `atomic-wait` | `_umtx_op` |
//! | Windows | `atomic-wait` | `WaitOnAddress` |
//! | macOS, iOS, watchOS | `atomic-wait` | portable |
//! | any other, or `--cfg aqs_portable_parker` | portable | portable |
//!
//! Each `wait` sleeps only while the word holds the expected value, and may return early. Each
//! `wake` reaches the `wait` of its own module and uses its argument as a key, never reading it,
//! so the word may already be gone. It leaves `errno` as it was, since a signal handler may be
//! dropping a guard.

mod errno;
#[cfg(test)]
mod tests;

/// Compiles the first items if `$condition` holds, and otherwise the second.
macro_rules! either {
    (if $condition:meta { $($first:item)* } else { $($second:item)* }) => {
        $(#[cfg($condition)] $first)*
        $(#[cfg(not($condition))] $second)*
    };
}

#[cfg(all(not(aqs_portable_parker), target_os = "freebsd"))]
#[path = "freebsd.rs"]
mod system;
#[cfg(all(
    not(aqs_portable_parker),
    any(target_os = "linux", target_os = "android")
))]
#[path = "linux.rs"]
mod system;
#[cfg(all(not(aqs_portable_parker), windows))]
#[path = "windows.rs"]
mod system;

pub(crate) mod untimed {
    use std::sync::atomic::AtomicU32;

    either! {
        if all(
            not(aqs_portable_parker),
            any(
                target_os = "linux", target_os = "android", target_os = "freebsd",
                target_os = "macos", target_os = "ios", target_os = "watchos", windows,
            ),
        ) {
            pub(crate) use atomic_wait::wait;
            use atomic_wait::wake_one as wake_sleeper;
        } else {
            pub(crate) use super::super::portable::wait;
            use super::super::portable::wake as wake_sleeper;
        }
    }

    pub(crate) fn wake(word: *const AtomicU32) {
        super::errno::preserve(|| wake_sleeper(word));
    }
}

pub(crate) mod timed {
    use std::sync::atomic::AtomicU32;

    either! {
        if all(
            not(aqs_portable_parker),
            any(target_os = "linux", target_os = "android", target_os = "freebsd", windows),
        ) {
            pub(crate) use super::system::wait;
            use atomic_wait::wake_one as wake_sleeper;
            const USES_SYSTEM: bool = true;
        } else {
            pub(crate) use super::super::portable::wait_for as wait;
            use super::super::portable::wake as wake_sleeper;
            const USES_SYSTEM: bool = false;
        }
    }

    /// Whether the system does the sleeping. If not, `wait` and `wake` take a mutex.
    pub(crate) const IS_NATIVE: bool = USES_SYSTEM;

    pub(crate) fn wake(word: *const AtomicU32) {
        super::errno::preserve(|| wake_sleeper(word));
    }
}
