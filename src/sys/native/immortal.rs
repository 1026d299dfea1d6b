//! Memory that is never freed, and whose address is kept in words that also hold flags.
//!
//! A leak checker cannot follow such words. So each allocation is also on a chain of plain pointers,
//! and that is where Miri gets a word's provenance back from.

use std::alloc::{GlobalAlloc, Layout, System, handle_alloc_error};
use std::iter;
use std::ptr::{self, NonNull};
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

struct Allocation {
    memory: *mut [u8],
    earlier: *const Allocation,
}

static LATEST: AtomicPtr<Allocation> = AtomicPtr::new(ptr::null_mut());

/// Allocates memory for good.
pub(crate) fn allocate(layout: Layout) -> NonNull<u8> {
    let start = from_system(layout);
    let memory = ptr::slice_from_raw_parts_mut(start.as_ptr(), layout.size());
    let entry = from_system(Layout::new::<Allocation>()).cast::<Allocation>();
    // Release: pairs with the load in `search`.
    _ = LATEST.fetch_update(Release, Relaxed, |earlier| {
        // SAFETY: It was allocated for this, and is not yet shared.
        unsafe { entry.write(Allocation { memory, earlier }) };
        Some(entry.as_ptr())
    });
    start
}

/// Allocates from the system, because the global allocator may be the lock's own user.
pub(super) fn from_system(layout: Layout) -> NonNull<u8> {
    assert!(layout.size() > 0);
    // SAFETY: The layout is not empty.
    NonNull::new(unsafe { System.alloc(layout) }).unwrap_or_else(|| handle_alloc_error(layout))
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

/// A pointer to `address` that is derived from its allocation, or null if it is in none.
fn search(address: usize) -> *const u8 {
    // SAFETY: The chain is made of entries that `allocate` has written, and that never change.
    let follow = |entry: *const Allocation| unsafe { entry.as_ref() };
    // Acquire: pairs with the swap in `allocate`.
    iter::successors(follow(LATEST.load(Acquire)), |entry| follow(entry.earlier))
        .find(|entry| address.wrapping_sub(entry.memory.addr()) < entry.memory.len())
        .map_or(ptr::null(), |entry| {
            entry.memory.cast::<u8>().with_addr(address)
        })
}

#[test]
fn an_address_is_found_only_within_its_allocation() {
    let [first, second] = [(); 2].map(|()| allocate(Layout::new::<[u8; 100]>()).as_ptr().addr());
    for address in [first, first + 99, second + 1] {
        assert_eq!(search(address).addr(), address);
    }
    assert!(search(0).is_null() && search(first + 100).is_null());
}
