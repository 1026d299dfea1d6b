//! The process's memory, its environment, its stderr, its threads and its exit.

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
pub(crate) fn with_variable<T>(name: &str, read: impl FnOnce(&[u8]) -> T) -> T {
    let value = may_be_set(name).then(|| errno::preserve(|| std::env::var_os(name)));
    read(value.flatten().unwrap_or_default().as_encoded_bytes())
}

#[cfg(not(windows))]
fn may_be_set(_: &str) -> bool {
    true
}

/// Here std would call the global allocator even for a variable that is not set.
#[cfg(windows)]
fn may_be_set(name: &str) -> bool {
    use windows_sys::Win32::System::Environment::GetEnvironmentVariableW;

    const ROOM: usize = 64;
    assert!(name.len() < ROOM);
    let name: [u16; ROOM] =
        std::array::from_fn(|index| name.as_bytes().get(index).map_or(0, |&byte| byte.into()));
    // SAFETY: The name ends in a zero, and the call is told that there is no room for the value.
    errno::preserve(|| unsafe { GetEnvironmentVariableW(name.as_ptr(), std::ptr::null_mut(), 0) })
        > 0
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

/// Ends the process from a function of [`run_at_exit`], where `exit` may not be called again.
#[cfg(feature = "track_holds")]
pub(crate) fn exit_now(status: std::ffi::c_int) {
    #[cfg(all(any(unix, windows), not(miri)))]
    {
        unsafe extern "C" {
            fn fflush(stream: *mut std::ffi::c_void) -> std::ffi::c_int;
            fn _exit(status: std::ffi::c_int) -> !;
        }
        // SAFETY: Null stands for all the C library's streams. std has flushed its own by now.
        unsafe {
            fflush(std::ptr::null_mut());
            _exit(status);
        }
    }
    #[allow(unreachable_code, reason = "other platforms have no such function")]
    let _ = status;
}

/// Runs `body` on a thread that nobody joins, if the system can start one.
///
/// std's threads need the global allocator, and the caller may be inside that. The thread blocks all
/// signals, so that it gets none that the program means to wait for.
#[cfg(all(unix, not(miri)))]
pub(crate) fn spawn(body: fn()) {
    use std::ffi::c_void;
    use std::{mem, ptr};

    extern "C" fn start(body: *mut c_void) -> *mut c_void {
        // SAFETY: `spawn` has passed a function of this type.
        unsafe { mem::transmute::<*mut c_void, fn()>(body)() };
        ptr::null_mut()
    }
    super::loader::stay_loaded();
    // SAFETY: Zeros are a signal set and a thread's handle, and each is set before it is read.
    errno::preserve(|| unsafe {
        let (mut all, mut before, mut thread) = mem::zeroed();
        libc::sigfillset(&mut all);
        libc::pthread_sigmask(libc::SIG_SETMASK, &all, &mut before);
        if libc::pthread_create(&mut thread, ptr::null(), start, body as *mut c_void) == 0 {
            libc::pthread_detach(thread);
        }
        libc::pthread_sigmask(libc::SIG_SETMASK, &before, ptr::null_mut());
    });
}

/// The same on Windows.
#[cfg(all(windows, not(miri)))]
pub(crate) fn spawn(body: fn()) {
    use std::ffi::c_void;
    use std::{mem, ptr};

    use windows_sys::Win32::Foundation::CloseHandle;
    use windows_sys::Win32::System::Threading::CreateThread;

    extern "system" fn start(body: *mut c_void) -> u32 {
        // SAFETY: `spawn` has passed a function of this type.
        unsafe { mem::transmute::<*mut c_void, fn()>(body)() };
        0
    }
    super::loader::stay_loaded();
    // SAFETY: The null pointers ask for the defaults, and the handle is ours to close.
    unsafe {
        let thread = CreateThread(ptr::null(), 0, Some(start), body as _, 0, ptr::null_mut());
        if !thread.is_null() {
            CloseHandle(thread);
        }
    }
}

#[cfg(any(not(any(unix, windows)), miri))]
pub(crate) fn spawn(body: fn()) {
    _ = std::thread::Builder::new().spawn(body);
}
