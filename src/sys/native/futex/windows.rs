//! Sleeping on an address on Windows.

use std::sync::atomic::AtomicU32;
use std::time::Duration;

pub(super) use atomic_wait::wake_one as wake;
use windows_sys::Win32::System::Threading::WaitOnAddress;

/// One more would mean no timeout.
const MOST_MILLISECONDS: u32 = u32::MAX - 1;

pub(super) fn wait(word: &AtomicU32, expected: u32, timeout: Option<Duration>) {
    let Some(timeout) = timeout else {
        return atomic_wait::wait(word, expected);
    };
    // Rounding down would have the caller spin through its last millisecond.
    let milliseconds = timeout.as_nanos().div_ceil(1_000_000);
    // SAFETY: The system only reads `word` and `expected`, which have the size given and outlive
    // the call. Its one error is the timeout.
    unsafe {
        WaitOnAddress(
            word.as_ptr().cast(),
            (&raw const expected).cast(),
            size_of::<u32>(),
            milliseconds.min(MOST_MILLISECONDS.into()) as u32,
        );
    }
}
