//! Counted references that threads can load from shared links without a lock.
//!
//! The queue is written as it would be under a garbage collector, and this module stands in for
//! one, after Valois. A [`Ref`] is an `Arc`, and a [`Link`] is an atomic `Option<Ref>`. What makes
//! loading one hard is that its block can be freed between reading the pointer and counting the
//! reference. So a block is never freed: it goes back to its [`Pool`], and stays a block for good.
//! A loader counts its reference on whatever the block has become, and then checks the link again.
//!
//! A stalled thread therefore keeps only the few blocks that it refers to out of use.
//!
//! The steps are never inlined. Each has an atomic read-modify-write that costs more than the call, and
//! their copies would add tens of kilobytes to a program.
//!
//! # Invariants
//!
//! 1. A block's memory is never returned, and its atomics may be used at any time. It comes straight
//!    from the system, so a signal handler may ask for it, and it outlives the plug-in that did.
//! 2. `refs` counts every `Ref`, every `Link` to the block, and the free list if it is there. Only
//!    the thread that took it to zero raises it from zero.
//! 3. A block has a value from when it leaves the free list until `refs` reaches zero.

mod link;
mod once;

use std::alloc::Layout;
use std::cell::UnsafeCell;
use std::marker::PhantomData;
use std::mem::{self, MaybeUninit};
use std::ops::Deref;
use std::ptr;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

pub(crate) use link::Link;
pub(crate) use once::{MAX_TAG_BITS, OnceRef, Seen};

use super::Layer;
use super::shim::{self, AtomicU64, Witness};

const NULL: u64 = 0;
/// Set in a word that holds the address of a block.
const POINTS: u64 = 1;
/// Set in a link that is frozen.
const FROZEN: u64 = 2;

/// A type whose values live in a pool.
pub(crate) trait Pooled: Send + Sync + Sized + 'static {
    /// The layer that links to this type belong to.
    const LINKS: Layer;

    /// The pool that new values come from.
    fn pool() -> &'static Pool<Self>;
}

#[repr(C, align(64))]
struct Block<T: 'static> {
    refs: AtomicU64,
    /// The list that it came from. Another copy of this crate may be the one to drop it.
    home: &'static FreeList<T>,
    /// The next block of the free list.
    next_free: AtomicU64,
    /// A word that keeps its value when the block is reused.
    tag: AtomicU64,
    allocation: Witness,
    value: UnsafeCell<MaybeUninit<T>>,
}

impl<T: Pooled> Block<T> {
    /// The block that `word` points at.
    #[inline]
    fn at(word: u64) -> Option<&'static Self> {
        let address = (word & !(POINTS | FROZEN)) as usize;
        // SAFETY: This module sets `POINTS` only beside the address of a block, and a block is
        // never freed (invariant 1).
        (word & POINTS != 0).then(|| unsafe { &*shim::at_address::<Self>(address) })
    }

    /// # Safety
    ///
    /// A counted reference that came from `Ref::new` or from a link must outlive the result.
    #[inline(always)]
    unsafe fn value(&self) -> &T {
        // SAFETY: With such a reference, there is a value (invariant 3).
        unsafe { (*self.value.get()).assume_init_ref() }
    }

    fn word(&self) -> u64 {
        shim::address_of(self) as u64 | POINTS
    }

    /// Counts a reference to the block that `link` points at, or returns what it holds instead.
    #[inline(never)]
    fn protect(link: &AtomicU64) -> Result<&'static Self, u64> {
        // Acquire: pairs with the write that linked the block, which it was allocated before.
        let mut word = link.load(Acquire);
        loop {
            let (block, seen) = (Self::at(word).ok_or(word)?, word);
            let is_counted = block.try_count();
            // Acquire: likewise, if the block has been reused and linked here again.
            word = link.load(Acquire);
            if is_counted && word == seen {
                return Ok(block);
            } else if is_counted {
                block.uncount();
            }
        }
    }

    /// Adds a reference, unless the block is on its way to the pool.
    fn try_count(&self) -> bool {
        self.allocation.check();
        let count = |refs: u64| (refs > 0).then(|| refs + 1);
        // Acquire: pairs with the subtraction in `uncount` and the store in `FreeList::push`. If the
        // link's reference was given up before this, the caller sees that the link has changed.
        self.refs.fetch_update(Acquire, Relaxed, count).is_ok()
    }

    #[inline(never)]
    fn uncount(&'static self) {
        // AcqRel: every use of the value happens before its drop, as in `Arc`.
        if self.refs.fetch_sub(1, AcqRel) == 1 {
            // SAFETY: The free list did not count, so there is a value, and nothing else can reach
            // it (invariants 2 and 3).
            unsafe { (*self.value.get()).assume_init_drop() };
            self.home.push(self);
        }
    }
}

/// Where the values of one type come from.
pub(crate) struct Pool<T> {
    /// The address of its [`FreeList`], once it has one. Like a block, that is never freed.
    list: AtomicU64,
    blocks: PhantomData<fn(T) -> T>,
}

impl<T: Pooled> Pool<T> {
    #[allow(dead_code, reason = "only assertions use it")]
    pub(crate) const BLOCK_BYTES: usize = size_of::<Block<T>>();

    pub(crate) const fn new() -> Self {
        Self {
            list: shim::word_in(Layer::Pool, NULL),
            blocks: PhantomData,
        }
    }

    /// A number that no pool of another copy of the crate has had or will have.
    #[cfg(any(feature = "track_holds", aqs_loom))]
    #[inline]
    pub(crate) fn identity(&self) -> usize {
        shim::address_of(self.free_list())
    }

    /// Whether `identity` is this pool's.
    #[cfg(any(feature = "track_holds", aqs_loom))]
    #[inline]
    pub(crate) fn has_identity(&self, identity: usize) -> bool {
        self.list.load(Relaxed) as usize == identity
    }

    #[inline(never)]
    fn free_list(&self) -> &'static FreeList<T> {
        loop {
            // Acquire: pairs with the swap below.
            let list = self.list.load(Acquire) as usize;
            let list = shim::at_address::<FreeList<T>>(list);
            // SAFETY: The word is null, or the address of a list that was written below.
            if let Some(list) = unsafe { list.as_ref() } {
                list.allocation.check();
                return list;
            }
            let new = shim::allocate(Layout::new::<FreeList<T>>()).cast();
            let list = FreeList::<T> {
                top: shim::word_in(Layer::Pool, NULL),
                allocation: Witness::new(),
                blocks: PhantomData,
            };
            // SAFETY: It was allocated for this.
            unsafe { new.write(list) };
            // Release: pairs with the load above. A thread that loses this race wastes one list.
            let new = shim::address_of(new.as_ptr()) as u64;
            _ = self.list.compare_exchange(NULL, new, Release, Relaxed);
        }
    }
}

/// The free blocks of a pool, as a Treiber stack.
#[repr(align(64))]
struct FreeList<T> {
    top: AtomicU64,
    allocation: Witness,
    blocks: PhantomData<fn(T) -> T>,
}

impl<T: Pooled> FreeList<T> {
    /// Takes a block that has no value and no references.
    fn push(&self, block: &'static Block<T>) {
        // Release: passes on to `try_count` what the last `uncount` acquired.
        block.refs.store(1, Release);
        let link = |top| {
            block.next_free.store(top, Relaxed);
            Some(block.word())
        };
        // Release: pairs with the loads in `Block::protect`.
        _ = self.top.fetch_update(Release, Relaxed, link);
    }

    /// Returns a block with no value, and a reference to it.
    #[inline(never)]
    fn pop(&'static self) -> &'static Block<T> {
        while let Ok(block) = Block::<T>::protect(&self.top) {
            // Our reference keeps the block from being pushed again, so there is no ABA.
            let next = block.next_free.load(Relaxed);
            let popped = (self.top).compare_exchange(block.word(), next, Relaxed, Relaxed);
            // If we have popped it, the list's reference is ours.
            block.uncount();
            if popped.is_ok() {
                return block;
            }
        }
        self.grow()
    }

    #[cold]
    fn grow(&'static self) -> &'static Block<T> {
        let block = shim::allocate(Layout::new::<Block<T>>()).cast::<Block<T>>();
        let fields = block.as_ptr();
        // SAFETY: It was allocated for this, and is never freed. Every field is written but the value, which
        // may stay uninitialised. A whole block would take its size from the stack in a debug build.
        unsafe {
            (&raw mut (*fields).refs).write(shim::word_in(Layer::Pool, 1));
            (&raw mut (*fields).home).write(self);
            (&raw mut (*fields).next_free).write(shim::word_in(Layer::Pool, NULL));
            (&raw mut (*fields).tag).write(AtomicU64::new(0));
            (&raw mut (*fields).allocation).write(Witness::new());
            block.as_ref()
        }
    }
}

/// A counted reference to a pooled value.
pub(crate) struct Ref<T: Pooled>(&'static Block<T>);

// SAFETY: As for `Arc`: the value is `Send` and `Sync`, and the rest is atomics.
unsafe impl<T: Pooled> Send for Ref<T> {}
// SAFETY: As above.
unsafe impl<T: Pooled> Sync for Ref<T> {}

impl<T: Pooled> Ref<T> {
    /// Moves `value` into a block. Only an empty pool allocates.
    pub(crate) fn new(value: T) -> Self {
        let block = T::pool().free_list().pop();
        // SAFETY: We popped the block. Others that count a reference to it find that no link
        // leads there, and leave the value alone.
        unsafe { block.value.get().cast::<T>().write(value) };
        Self(block)
    }

    /// The block's tag.
    #[cfg(any(feature = "track_holds", aqs_loom))]
    pub(crate) fn tag(this: &Self) -> &'static AtomicU64 {
        &this.0.tag
    }

    /// Counts one more reference to a block that another keeps in use.
    fn another(block: &'static Block<T>) -> Self {
        block.refs.fetch_add(1, Relaxed);
        Self(block)
    }

    /// A word for a link, which takes over the reference.
    fn into_word(this: Option<Self>) -> u64 {
        let word = Self::word(this.as_ref());
        mem::forget(this);
        word
    }

    /// Takes over the reference of a link that held `word`.
    fn from_word(word: u64) -> Option<Self> {
        Block::at(word).map(Self)
    }

    fn word(this: Option<&Self>) -> u64 {
        this.map_or(NULL, |this| this.0.word())
    }
}

impl<T: Pooled> Deref for Ref<T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: We are such a reference.
        unsafe { self.0.value() }
    }
}

impl<T: Pooled> Clone for Ref<T> {
    fn clone(&self) -> Self {
        Self::another(self.0)
    }
}

impl<T: Pooled> Drop for Ref<T> {
    fn drop(&mut self) {
        self.0.uncount();
    }
}

impl<T: Pooled> PartialEq for Ref<T> {
    fn eq(&self, other: &Self) -> bool {
        ptr::eq(self.0, other.0)
    }
}
