//! Memory that is never freed, and whose address is kept in words that also hold flags.
//!
//! It is cut from *chunks* of pages, without a lock and without `malloc`, so a signal handler may ask
//! for it. The chunks start small, since a plug-in that is unloaded leaves its own behind. They are on
//! a chain of plain pointers, which a leak checker can follow, and from which Miri gets a word's
//! provenance back.

use std::alloc::Layout;
use std::iter;
use std::ptr::{self, NonNull};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicPtr, AtomicUsize};

use super::host;

const SMALLEST_CHUNK: usize = 4 << 10;
const LARGEST_CHUNK: usize = 1 << 20;
/// No allocation needs more.
const ALIGNMENT: usize = 256;

/// The first bytes of a chunk.
struct Chunk {
    start: NonNull<u8>,
    len: usize,
    used: AtomicUsize,
    earlier: *const Chunk,
}

static LATEST: AtomicPtr<Chunk> = AtomicPtr::new(ptr::null_mut());

impl Chunk {
    /// All the chunks, the latest first.
    fn all() -> impl Iterator<Item = &'static Self> {
        // SAFETY: The chain is made of chunks that `add` has written, and that are never freed.
        let follow = |chunk: *const Self| unsafe { chunk.as_ref() };
        // Acquire: pairs with the swap in `add`.
        iter::successors(follow(LATEST.load(Acquire)), move |it| follow(it.earlier))
    }

    fn cut(&self, layout: Layout) -> Option<NonNull<u8>> {
        let offset = |used: usize| used.next_multiple_of(layout.align());
        let end = |used| Some(offset(used) + layout.size()).filter(|&end| end <= self.len);
        let used = self.used.fetch_update(Relaxed, Relaxed, end).ok()?;
        // SAFETY: The offset is within the chunk.
        Some(unsafe { self.start.add(offset(used)) })
    }

    /// Makes a chunk the latest. What is left of the one before is not used.
    #[cold]
    fn add(len: usize) {
        let layout = Layout::from_size_align(len, ALIGNMENT).expect("a chunk is small");
        let start = host::allocate_pages(layout);
        // Release: pairs with the load in `all`.
        _ = LATEST.fetch_update(Release, Relaxed, |earlier| {
            let used = AtomicUsize::new(size_of::<Self>());
            let chunk = Self {
                start,
                len,
                used,
                earlier,
            };
            // SAFETY: The pages are new, and not yet shared.
            unsafe { start.cast().write(chunk) };
            Some(start.cast().as_ptr())
        });
    }
}

/// Allocates memory for good.
pub(crate) fn allocate(layout: Layout) -> NonNull<u8> {
    assert!(layout.align() <= ALIGNMENT && layout.size() <= LARGEST_CHUNK / 2);
    loop {
        let latest = Chunk::all().next();
        match latest.and_then(|chunk| chunk.cut(layout)) {
            Some(memory) => return memory,
            None => Chunk::add(latest.map_or(SMALLEST_CHUNK, |it| LARGEST_CHUNK.min(2 * it.len))),
        }
    }
}

/// The address of something that is never freed, for [`at_address`].
#[inline(always)]
pub(crate) fn address_of<T>(immortal: *const T) -> usize {
    match cfg!(miri) {
        true => immortal.addr(),
        false => immortal.expose_provenance(),
    }
}

/// Undoes [`address_of`]. Zero gives null.
#[inline(always)]
pub(crate) fn at_address<T>(address: usize) -> *const T {
    match cfg!(miri) {
        true => search(address).cast(),
        false => ptr::with_exposed_provenance(address),
    }
}

/// A pointer to `address` that is derived from its chunk, or null if it is in none.
fn search(address: usize) -> *const u8 {
    let chunk = Chunk::all().find(|it| address.wrapping_sub(it.start.addr().get()) < it.len);
    chunk.map_or(ptr::null(), |it| it.start.as_ptr().with_addr(address))
}

#[test]
fn allocations_are_aligned_apart_and_found_again() {
    let mut taken: Vec<_> = (0..2_000)
        .map(|_| {
            let layout = Layout::from_size_align(fastrand::usize(1..2_000), 1 << fastrand::u8(..9));
            let (layout, start) = layout.map(|it| (it, allocate(it).addr().get())).unwrap();
            assert_eq!((start % layout.align(), search(start).addr()), (0, start));
            (start, start + layout.size())
        })
        .collect();
    taken.sort();
    assert!(taken.windows(2).all(|pair| pair[0].1 <= pair[1].0));
    assert!(search(0).is_null() && search(ptr::from_ref(&taken).addr()).is_null());
}
