//! Tells whether a thread was stopped inside `malloc`, where it would block others through no
//! fault of the library's.

use std::alloc::{GlobalAlloc, Layout, System};
use std::hint::black_box;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;

thread_local! {
    static IS_INSIDE: AtomicBool = const { AtomicBool::new(false) };
}

struct Marking;

#[global_allocator]
static ALLOCATOR: Marking = Marking;

fn marked<T>(call: impl FnOnce() -> T) -> T {
    IS_INSIDE.with(|is_inside| {
        is_inside.store(true, SeqCst);
        let result = call();
        is_inside.store(false, SeqCst);
        result
    })
}

// SAFETY: Every call is passed on to `System`.
unsafe impl GlobalAlloc for Marking {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: The caller's promises are the ones that `System` asks for.
        marked(|| unsafe { System.alloc(layout) })
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: As in `alloc`, which is where the block came from.
        marked(|| unsafe { System.dealloc(block, layout) });
    }
}

/// Whether the calling thread is inside the global allocator. A signal handler may ask.
pub fn is_inside() -> bool {
    IS_INSIDE.with(|is_inside| is_inside.load(SeqCst))
}

/// Takes and releases each of `malloc`'s locks. The library calls `System` directly, which
/// [`is_inside`] does not see.
pub fn pass_through_its_locks() {
    // SAFETY: `mallinfo` only gathers statistics, from every arena under that arena's lock.
    #[cfg(target_env = "gnu")]
    black_box(unsafe { libc::mallinfo() });
    // musl has one lock.
    drop(black_box(Box::new(0)));
}
