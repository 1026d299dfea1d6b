//! The ids and names of threads on Windows. `mod.rs` says what each item is for.

use std::fmt::Write;
use std::{mem, ptr, slice};

use windows_sys::Win32::Foundation::{CloseHandle, HANDLE, LocalFree};
use windows_sys::Win32::System::LibraryLoader::{GetModuleHandleW, GetProcAddress};
use windows_sys::Win32::System::Threading::{
    GetCurrentThreadId, OpenThread, THREAD_QUERY_LIMITED_INFORMATION,
};
use windows_sys::{s, w};

use crate::sys::shim::errno;
use crate::sys::{Text, ThreadName};

pub(crate) type SystemName = ThreadName<63>;

pub(crate) const ID_STRIDE: u32 = 4;

pub(crate) fn thread_id() -> u32 {
    // SAFETY: It has no preconditions.
    unsafe { GetCurrentThreadId() }
}

pub(crate) fn shown_id(id: u32) -> u64 {
    id.into()
}

pub(crate) fn thread_name(id: u32) -> SystemName {
    let name = errno::preserve(|| description_of(id)).filter(|name| !name.is_empty());
    SystemName::new(name.as_deref())
}

fn description_of(id: u32) -> Option<Text> {
    type GetThreadDescription = unsafe extern "system" fn(HANDLE, *mut *mut u16) -> i32;

    // SAFETY: The function has that type, and Windows Server 2016 exports it only here. It gives a
    // string that ends in a zero, and that is ours to free.
    unsafe {
        let function = GetProcAddress(
            GetModuleHandleW(w!("kernelbase")),
            s!("GetThreadDescription"),
        )?;
        let describe: GetThreadDescription = mem::transmute_copy(&function);
        let thread = OpenThread(THREAD_QUERY_LIMITED_INFORMATION, 0, id);
        let thread = Some(thread).filter(|thread| !thread.is_null())?;
        let mut text = ptr::null_mut();
        let has_failed = describe(thread, &mut text) < 0;
        CloseHandle(thread);
        if has_failed {
            return None;
        }
        let len = (0..).take_while(|&index| *text.add(index) != 0).count();
        let mut name = Text::default();
        for character in char::decode_utf16(slice::from_raw_parts(text, len).iter().copied()) {
            _ = name.write_char(character.unwrap_or(char::REPLACEMENT_CHARACTER));
        }
        LocalFree(text.cast());
        Some(name)
    }
}
