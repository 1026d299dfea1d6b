//! A timed sleep on Windows.

use std::sync::atomic::AtomicU32;
use std::time::Duration;

use windows_sys::Win32::System::Threading::WaitOnAddress;

/// One more would mean no timeout.
const MOST_MILLISECONDS: u32 = u32::MAX - 1;

pub(crate) fn wait(word: &AtomicU32, expected: u32, timeout: Duration) {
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
