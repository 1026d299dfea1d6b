//! Sleeping on an address on FreeBSD.

use std::ptr;
use std::sync::atomic::AtomicU32;
use std::time::Duration;

pub(super) use atomic_wait::wake_one as wake;

pub(super) fn wait(word: &AtomicU32, expected: u32, timeout: Option<Duration>) {
    let Some(timeout) = timeout else {
        return atomic_wait::wait(word, expected);
    };
    // Without `UMTX_ABSTIME` among the flags, the time is relative.
    let mut time = libc::_umtx_time {
        _timeout: libc::timespec {
            tv_sec: i32::try_from(timeout.as_secs()).unwrap_or(i32::MAX) as _,
            tv_nsec: timeout.subsec_nanos() as _,
        },
        _flags: 0,
        _clockid: libc::CLOCK_MONOTONIC as u32,
    };
    // SAFETY: The kernel only reads `word` and `time`, and both outlive the call. It takes the
    // fourth argument as the size of the fifth. Every error is an early return.
    unsafe {
        libc::_umtx_op(
            word.as_ptr().cast(),
            libc::UMTX_OP_WAIT_UINT_PRIVATE,
            expected as libc::c_ulong,
            ptr::without_provenance_mut(size_of_val(&time)),
            (&raw mut time).cast(),
        );
    }
}
