//! The ids and names of threads on Linux and Android. `mod.rs` says what each item is for.

use std::fs::File;
use std::io::{Cursor, Read, Write};
use std::str;

use crate::sys::ThreadName;
use crate::sys::shim::errno;

const NAME_BYTES: usize = 15;

pub(crate) type SystemName = ThreadName<NAME_BYTES>;

pub(crate) const ID_STRIDE: u32 = 1;

/// The id of a thread's CPU clock has the thread's own id in it, and takes no system call to get.
pub(crate) fn thread_id() -> u32 {
    let mut clock = 0;
    // SAFETY: The thread is alive, so the call cannot fail, and `clock` is writable.
    unsafe { libc::pthread_getcpuclockid(libc::pthread_self(), &mut clock) };
    !(clock >> 3) as u32
}

pub(crate) fn shown_id(id: u32) -> u64 {
    id.into()
}

pub(crate) fn thread_name(id: u32) -> SystemName {
    let (mut path, mut line) = (Cursor::new([0; 40]), [0; NAME_BYTES + 1]);
    let len = errno::preserve(|| {
        write!(path, "/proc/self/task/{id}/comm").ok()?;
        let path = str::from_utf8(&path.get_ref()[..path.position() as usize]).ok()?;
        File::open(path).ok()?.read(&mut line).ok()
    });
    SystemName::new(len.and_then(|len| line[..len].strip_suffix(b"\n")))
}
