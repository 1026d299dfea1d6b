//! A [`ThreadId`] for any thread, at any point of its life.

use std::cell::Cell;
use std::mem;
use std::panic;
use std::sync::atomic::Ordering::Relaxed;
use std::thread::{self, ThreadId};

use super::AtomicU64;

thread_local! {
    static STAND_IN: Cell<Option<ThreadId>> = const { Cell::new(None) };
}

/// Identifies the calling thread. std promises that this leaves the global allocator alone.
///
/// `thread::current` panics once std has cleaned up after the thread, yet a foreign destructor or
/// the global allocator can still lock then. Such a caller gets an id that matches no thread.
pub(crate) fn thread_id() -> ThreadId {
    // The panic allocates, so it can lead back here.
    if let Some(id) = STAND_IN.get() {
        return id;
    }
    let stand_in = unused_id();
    STAND_IN.set(Some(stand_in));
    panic::catch_unwind(|| thread::current().id()).unwrap_or(stand_in)
}

/// Draws from numbers that std, counting from one, will not reach.
fn unused_id() -> ThreadId {
    static NEXT: AtomicU64 = AtomicU64::new(1 << 62);
    // SAFETY: A `ThreadId` is any non-zero `u64`, as `owner` asserts.
    unsafe { mem::transmute::<u64, ThreadId>(NEXT.fetch_add(1, Relaxed)) }
}
