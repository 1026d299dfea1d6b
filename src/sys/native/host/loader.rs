//! Keeps a plug-in from being unloaded.

/// If this code is in a shared library, opens that library once more and never closes it.
///
/// A thread-local with a destructor would not do. glibc lets go of the library after running that,
/// and before it runs the destructors of keys.
pub(crate) fn stay_loaded() {
    #[cfg(all(
        any(all(target_os = "linux", target_env = "gnu"), target_os = "android"),
        not(miri),
        not(target_feature = "crt-static")
    ))]
    if is_in_program((stay_loaded as *const ()).addr()) {
        return;
    }
    // The loaders of musl and Apple never unload a library that has thread-locals.
    #[cfg(all(
        any(
            all(target_os = "linux", target_env = "gnu"),
            target_os = "android",
            target_os = "freebsd",
            target_os = "dragonfly",
            target_os = "netbsd",
            target_os = "openbsd",
            target_os = "illumos"
        ),
        not(miri),
        not(target_feature = "crt-static")
    ))]
    // SAFETY: Zeros are a `Dl_info`. The name is the loader's own, and `RTLD_NOLOAD` runs no code.
    unsafe {
        let mut library: libc::Dl_info = std::mem::zeroed();
        if libc::dladdr(stay_loaded as *const libc::c_void, &mut library) != 0 {
            libc::dlopen(library.dli_fname, libc::RTLD_LAZY | libc::RTLD_NOLOAD);
        }
    }
    #[cfg(all(windows, not(miri)))]
    {
        use windows_sys::Win32::System::LibraryLoader::{
            GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS, GET_MODULE_HANDLE_EX_FLAG_PIN,
            GetModuleHandleExW,
        };
        let flags = GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS | GET_MODULE_HANDLE_EX_FLAG_PIN;
        // SAFETY: With these flags the name is an address, which the call only looks up.
        unsafe { GetModuleHandleExW(flags, stay_loaded as *const u16, &mut std::ptr::null_mut()) };
    }
}

/// Whether `address` is in the executable. Unlike `dladdr`, this takes no lock of the loader's, which
/// a thread that waits for the caller may hold.
#[cfg(all(
    any(all(target_os = "linux", target_env = "gnu"), target_os = "android"),
    not(miri),
    not(target_feature = "crt-static")
))]
fn is_in_program(address: usize) -> bool {
    #[cfg(target_pointer_width = "32")]
    use libc::Elf32_Phdr as Segment;
    #[cfg(target_pointer_width = "64")]
    use libc::Elf64_Phdr as Segment;

    // SAFETY: The kernel passes every program its own table of segments, which stays mapped.
    let segments = unsafe {
        let start = std::ptr::with_exposed_provenance(libc::getauxval(libc::AT_PHDR) as usize);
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

#[cfg(all(
    test,
    target_os = "linux",
    target_env = "gnu",
    not(target_feature = "crt-static")
))]
#[test]
fn the_program_is_told_from_a_library_without_the_loader() {
    assert!(is_in_program((is_in_program as *const ()).addr()));
    // SAFETY: It has no preconditions.
    let in_libc = unsafe { libc::gnu_get_libc_version() };
    assert!(!is_in_program(in_libc.addr()));
}
