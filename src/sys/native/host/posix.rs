//! Linux, Android, the BSDs and Apple's systems. All but `stay_loaded` may run in a signal handler.

use std::alloc::{Layout, handle_alloc_error};
use std::ffi::c_int;
use std::ptr::NonNull;
use std::{mem, ptr};

const LAST_SIGNAL: c_int = if cfg!(any(target_os = "linux", target_os = "android")) {
    64
} else {
    31
};

/// Whether a signal that has a handler is blocked, as it is while that handler runs.
///
/// Faults are left out. std handles them in every program, so each thread that blocks all signals
/// would be suspect.
#[cold]
pub(crate) fn may_be_in_signal_handler() -> bool {
    // SAFETY: Zeros are a signal set, and with no new mask the call only fills that in.
    let blocked = unsafe {
        let mut blocked = mem::zeroed();
        libc::pthread_sigmask(libc::SIG_BLOCK, ptr::null(), &mut blocked);
        blocked
    };
    (1..=LAST_SIGNAL)
        .filter(|signal| ![libc::SIGSEGV, libc::SIGBUS].contains(signal))
        // SAFETY: The set is initialised.
        .filter(|&signal| unsafe { libc::sigismember(&blocked, signal) } == 1)
        .any(has_handler)
}

fn has_handler(signal: c_int) -> bool {
    // SAFETY: Zeros are an action, and with no new action the call only fills that in.
    let action = unsafe {
        let mut action: libc::sigaction = mem::zeroed();
        libc::sigaction(signal, ptr::null(), &mut action);
        action
    };
    ![libc::SIG_DFL, libc::SIG_IGN].contains(&action.sa_sigaction)
}

/// If this code is in a shared library, opens that library once more and never closes it.
///
/// A thread-local with a destructor would not do. glibc lets go of the library after running that,
/// and before it runs the destructors of keys.
pub(super) fn stay_loaded() {
    // The loaders of musl and Apple never unload a library that has thread-locals.
    #[cfg(all(
        any(target_env = "gnu", target_os = "android"),
        not(target_feature = "crt-static")
    ))]
    {
        let address = stay_loaded as *const libc::c_void;
        // SAFETY: Zeros are a `Dl_info`.
        let mut library: libc::Dl_info = unsafe { mem::zeroed() };
        // SAFETY: The call only looks the address up.
        if !is_in_program(address.addr()) && unsafe { libc::dladdr(address, &mut library) } != 0 {
            // SAFETY: The name is the loader's own, and `RTLD_NOLOAD` runs no code.
            unsafe { libc::dlopen(library.dli_fname, libc::RTLD_LAZY | libc::RTLD_NOLOAD) };
        }
    }
}

/// Whether `address` is in the executable. Unlike `dladdr`, this takes no lock of the loader's, which
/// a thread that waits for the caller may hold.
#[cfg(all(
    any(target_env = "gnu", target_os = "android"),
    not(target_feature = "crt-static")
))]
fn is_in_program(address: usize) -> bool {
    #[cfg(target_pointer_width = "32")]
    use libc::Elf32_Phdr as Segment;
    #[cfg(target_pointer_width = "64")]
    use libc::Elf64_Phdr as Segment;

    // SAFETY: The kernel passes every program its own table of segments, which stays mapped.
    let segments = unsafe {
        let start = ptr::with_exposed_provenance(libc::getauxval(libc::AT_PHDR) as usize);
        std::slice::from_raw_parts::<Segment>(start, libc::getauxval(libc::AT_PHNUM) as usize)
    };
    let table = segments.iter().find(|one| one.p_type == libc::PT_PHDR);
    let base = table.map_or(0, |table| {
        segments
            .as_ptr()
            .addr()
            .wrapping_sub(table.p_vaddr as usize)
    });
    let offset = address.wrapping_sub(base);
    (segments.iter().filter(|one| one.p_type == libc::PT_LOAD))
        .any(|one| offset.wrapping_sub(one.p_vaddr as usize) < one.p_memsz as usize)
}

/// The id of a thread's CPU clock has the thread's own id in it, and takes no system call to get.
#[cfg(any(target_os = "linux", target_os = "android"))]
pub(crate) fn os_thread_id() -> Option<u64> {
    let mut clock = 0;
    // SAFETY: The thread is alive, and `clock` is writable.
    let error = unsafe { libc::pthread_getcpuclockid(libc::pthread_self(), &mut clock) };
    u64::try_from(!(clock >> 3)).ok().filter(|_| error == 0)
}

#[cfg(target_vendor = "apple")]
pub(crate) fn os_thread_id() -> Option<u64> {
    let mut id = 0;
    // SAFETY: The thread is alive, and `id` is writable.
    let error = unsafe { libc::pthread_threadid_np(libc::pthread_self(), &mut id) };
    (error == 0).then_some(id)
}

#[cfg(target_os = "freebsd")]
pub(crate) fn os_thread_id() -> Option<u64> {
    // SAFETY: It has no preconditions.
    u64::try_from(unsafe { libc::pthread_getthreadid_np() }).ok()
}

#[cfg(any(target_os = "netbsd", target_os = "openbsd"))]
pub(crate) fn os_thread_id() -> Option<u64> {
    None
}

#[allow(clippy::unnecessary_cast, reason = "the type of a key varies")]
pub(super) fn create_key() -> u32 {
    let mut key = 0;
    // SAFETY: `key` is writable.
    let error = unsafe { libc::pthread_key_create(&mut key, None) };
    assert_eq!(error, 0, "out of thread-local keys");
    key as u32
}

/// # Safety
///
/// `key` must come from [`create_key`], and not be used again.
pub(super) unsafe fn delete_key(key: u32) {
    // SAFETY: The caller vouches for the key.
    unsafe { libc::pthread_key_delete(key as libc::pthread_key_t) };
}

/// Maps whole pages, because `malloc` may be what a signal handler has interrupted.
pub(super) fn allocate(layout: Layout) -> NonNull<u8> {
    let access = libc::PROT_READ | libc::PROT_WRITE;
    let kind = libc::MAP_PRIVATE | libc::MAP_ANON;
    // SAFETY: A new anonymous mapping touches no other memory.
    let pages = unsafe { libc::mmap(ptr::null_mut(), layout.size(), access, kind, -1, 0) };
    (NonNull::new(pages.cast()).filter(|_| pages != libc::MAP_FAILED))
        .unwrap_or_else(|| handle_alloc_error(layout))
}

#[cfg(all(test, target_env = "gnu", not(target_feature = "crt-static")))]
#[test]
fn the_program_is_told_from_a_library_without_the_loader() {
    assert!(is_in_program((is_in_program as *const ()).addr()));
    // SAFETY: It has no preconditions.
    let in_libc = unsafe { libc::gnu_get_libc_version() };
    assert!(!is_in_program(in_libc.addr()));
}
