//! The process's memory, its environment, its stderr and its exit.

use std::alloc::{Layout, handle_alloc_error};
use std::backtrace::{Backtrace, BacktraceStatus};
use std::io::{self, Write};
use std::ptr::NonNull;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::time::Duration;

use crate::sys::shim::{errno, futex, now};

/// Maps whole pages, because `malloc` may be what a signal handler has interrupted.
#[cfg(all(unix, not(miri)))]
pub(crate) fn allocate_pages(layout: Layout) -> NonNull<u8> {
    let access = libc::PROT_READ | libc::PROT_WRITE;
    let kind = libc::MAP_PRIVATE | libc::MAP_ANON;
    // SAFETY: A new anonymous mapping touches no other memory.
    let pages = unsafe { libc::mmap(std::ptr::null_mut(), layout.size(), access, kind, -1, 0) };
    (NonNull::new(pages.cast()).filter(|_| pages != libc::MAP_FAILED))
        .unwrap_or_else(|| handle_alloc_error(layout))
}

/// Asks the system's allocator, because the global one may be the lock's own user.
#[cfg(not(all(unix, not(miri))))]
pub(crate) fn allocate_pages(layout: Layout) -> NonNull<u8> {
    use std::alloc::{GlobalAlloc, System};
    assert!(layout.size() > 0);
    // SAFETY: The layout is not empty.
    NonNull::new(unsafe { System.alloc(layout) }).unwrap_or_else(|| handle_alloc_error(layout))
}

/// Calls `read` with the value of the environment variable `name`, which is empty if there is none.
///
/// Only std's lock makes this safe beside `env::set_var`. A value is copied by the global allocator.
#[cfg(not(windows))]
pub(crate) fn with_variable<T>(name: &str, read: impl FnOnce(&[u8]) -> T) -> T {
    read(
        std::env::var_os(name)
            .unwrap_or_default()
            .as_encoded_bytes(),
    )
}

/// Calls `read` with the value of the environment variable `name`, which is empty if there is none.
/// What is not ASCII becomes `?`, as does the whole of a very long value.
///
/// The system has the lock here, and std would call the global allocator even for an unset variable.
#[cfg(windows)]
pub(crate) fn with_variable<T>(name: &str, read: impl FnOnce(&[u8]) -> T) -> T {
    use windows_sys::Win32::System::Environment::GetEnvironmentVariableW;

    const ROOM: usize = 128;
    assert!(name.len() < ROOM);
    let name: [u16; ROOM] =
        std::array::from_fn(|index| name.as_bytes().get(index).map_or(0, |&byte| byte.into()));
    let mut value = [0; ROOM];
    // SAFETY: The name ends in a zero, and the value has the room that the call is told of.
    let len = errno::preserve(|| unsafe {
        GetEnvironmentVariableW(name.as_ptr(), value.as_mut_ptr(), ROOM as u32)
    });
    let value = value.map(|unit| if unit < 0x80 { unit as u8 } else { b'?' });
    read(value.get(..len as usize).unwrap_or(b"?"))
}

/// Writes past std's lock on stderr, which a blocked thread holds if it locks in a `Display`, and
/// past the test harness's capture, which a hang would never show. Errors are ignored.
pub(crate) fn write_to_stderr(bytes: &[u8]) {
    errno::preserve(|| _ = stderr().write_all(bytes));
}

#[cfg(unix)]
fn stderr() -> std::mem::ManuallyDrop<std::fs::File> {
    use std::os::fd::{AsRawFd, FromRawFd};
    // SAFETY: std keeps the descriptor open, and the file is never dropped.
    std::mem::ManuallyDrop::new(unsafe { FromRawFd::from_raw_fd(io::stderr().as_raw_fd()) })
}

#[cfg(windows)]
fn stderr() -> std::mem::ManuallyDrop<std::fs::File> {
    use std::os::windows::io::{AsRawHandle, FromRawHandle};
    let handle = io::stderr().as_raw_handle();
    // SAFETY: The handle is open or null, which only fails the write. The file is never dropped.
    std::mem::ManuallyDrop::new(unsafe { FromRawHandle::from_raw_handle(handle) })
}

#[cfg(not(any(unix, windows)))]
fn stderr() -> io::Stderr {
    io::stderr()
}

/// The calling thread's stack, if `RUST_BACKTRACE` asks for it. This calls the global allocator.
///
/// std does that under a mutex, and the allocator's lock may be in the deadlock. A second thread would then
/// wait for that mutex unseen. So threads take turns, and one whose turn does not come goes without a stack.
pub(crate) fn capture_stack() -> Option<Backtrace> {
    const PATIENCE: Duration = Duration::from_millis(250);
    static IS_CAPTURING: AtomicU32 = AtomicU32::new(0);
    let deadline = now() + PATIENCE;
    while IS_CAPTURING.swap(1, Relaxed) == 1 {
        let left = deadline.saturating_duration_since(now());
        futex::wait(&IS_CAPTURING, 1, Some((!left.is_zero()).then_some(left)?));
    }
    let stack = Backtrace::capture();
    IS_CAPTURING.store(0, Relaxed);
    futex::wake(&IS_CAPTURING);
    Some(stack).filter(|stack| stack.status() == BacktraceStatus::Captured)
}

/// Has `function` run when the process exits normally, or when this library is unloaded.
pub(crate) fn run_at_exit(function: extern "C" fn()) {
    #[cfg(all(any(unix, windows), not(miri)))]
    {
        unsafe extern "C" {
            fn atexit(function: extern "C" fn()) -> std::ffi::c_int;
        }
        // SAFETY: The C library only keeps the pointer, and calls it before the code can go.
        unsafe { atexit(function) };
    }
    _ = function;
}
