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
//! # Invariants
//!
//! 1. A block's memory is never returned, and its atomics may be used at any time. It comes from
//!    the system allocator, so it also outlives a plug-in that allocated it.
//! 2. `refs` counts every `Ref`, every `Link` to the block, and the free list if it is there. Only
//!    the thread that took it to zero raises it from zero.
//! 3. A block has a value from when it leaves the free list until `refs` reaches zero.

use std::alloc::Layout;
use std::cell::UnsafeCell;
use std::marker::PhantomData;
use std::mem::{self, MaybeUninit};
use std::ops::Deref;
use std::ptr;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

use super::Layer;
use super::shim::{self, AtomicU64, Witness};

/// How many blocks an empty pool allocates at once.
const BATCH: usize = shim::scaled(16, 1);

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
    /// See [`LabelledLink::peek`].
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

    fn word(&self) -> u64 {
        shim::address_of(self) as u64 | POINTS
    }

    /// Counts a reference to the block that `link` points at, or returns what it holds instead.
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
                block.uncount(1);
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

    fn uncount(&'static self, refs: u64) {
        // AcqRel: every use of the value happens before its drop, as in `Arc`.
        if self.refs.fetch_sub(refs, AcqRel) == refs {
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
    pub(crate) const fn new() -> Self {
        Self {
            list: shim::word_in(Layer::Pool, NULL),
            blocks: PhantomData,
        }
    }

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

    /// Returns a block with no value, and two references to it: the list's and our own.
    fn pop(&'static self) -> &'static Block<T> {
        while let Ok(block) = Block::<T>::protect(&self.top) {
            // Our reference keeps the block from being pushed again, so there is no ABA.
            let next = block.next_free.load(Relaxed);
            let popped = (self.top).compare_exchange(block.word(), next, Relaxed, Relaxed);
            if popped.is_ok() {
                return block;
            }
            block.uncount(1);
        }
        self.grow()
    }

    #[cold]
    fn grow(&'static self) -> &'static Block<T> {
        let start = shim::allocate(Layout::new::<[Block<T>; BATCH]>()).cast::<Block<T>>();
        let blocks: [&'static Block<T>; BATCH] = std::array::from_fn(|index| {
            // SAFETY: The allocation has room for the batch, and is never freed.
            unsafe {
                start.add(index).write(Block {
                    refs: shim::word_in(Layer::Pool, 2),
                    home: self,
                    next_free: shim::word_in(Layer::Pool, NULL),
                    tag: AtomicU64::new(0),
                    allocation: Witness::new(),
                    value: UnsafeCell::new(MaybeUninit::uninit()),
                });
                start.add(index).as_ref()
            }
        });
        blocks[1..].iter().for_each(|spare| self.push(spare));
        blocks[0]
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
        Self::new_pair(value).0
    }

    /// As [`new`](Self::new), with a second reference that costs nothing.
    pub(crate) fn new_pair(value: T) -> (Self, Self) {
        let block = T::pool().free_list().pop();
        // SAFETY: We popped the block. Others that count a reference to it find that no link
        // leads there, and leave the value alone.
        unsafe { (*block.value.get()).write(value) };
        (Self(block), Self(block))
    }

    /// The block's tag, which keeps its value when the block is reused.
    pub(crate) fn tag(this: &Self) -> &'static AtomicU64 {
        &this.0.tag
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
        // SAFETY: We are counted, and came from `new` or from a link, so there is a value
        // (invariant 3).
        unsafe { (*self.0.value.get()).assume_init_ref() }
    }
}

impl<T: Pooled> Clone for Ref<T> {
    fn clone(&self) -> Self {
        self.0.refs.fetch_add(1, Relaxed);
        Self(self.0)
    }
}

impl<T: Pooled> Drop for Ref<T> {
    fn drop(&mut self) {
        self.0.uncount(1);
    }
}

impl<T: Pooled> PartialEq for Ref<T> {
    fn eq(&self, other: &Self) -> bool {
        ptr::eq(self.0, other.0)
    }
}

/// An atomic `Option<Ref<T>>`, which can be *frozen* so that [`replace`](Self::replace) fails.
///
/// It has no destructor, so that a lock needs none. Its owner must cut it or give it up.
pub(crate) struct Link<T> {
    word: AtomicU64,
    target: PhantomData<fn(T) -> T>,
}

impl<T: Pooled> Link<T> {
    /// Creates a link to nothing.
    pub(crate) const fn null() -> Self {
        Self {
            word: shim::word_in(T::LINKS, NULL),
            target: PhantomData,
        }
    }

    /// Creates a link to `target`.
    pub(crate) fn to(target: Ref<T>) -> Self {
        Self {
            word: shim::word_in(T::LINKS, Ref::into_word(Some(target))),
            target: PhantomData,
        }
    }

    /// Whether the link has no target and is not frozen.
    #[inline]
    pub(crate) fn is_null(&self) -> bool {
        self.word.load(Relaxed) == NULL
    }

    /// Whether the link points at `target` and is not frozen.
    pub(crate) fn is(&self, target: &Ref<T>) -> bool {
        self.word.load(Relaxed) == Ref::word(Some(target))
    }

    /// Whether the link is frozen.
    pub(crate) fn is_frozen(&self) -> bool {
        self.word.load(Relaxed) & FROZEN != 0
    }

    /// Returns the target.
    pub(crate) fn load(&self) -> Option<Ref<T>> {
        Block::protect(&self.word).map(Ref).ok()
    }

    /// Points the link at `new` if it points at `current` and is not frozen.
    pub(crate) fn replace(&self, current: Option<&Ref<T>>, new: Option<Ref<T>>) -> bool {
        let (current, new) = (Ref::word(current), Ref::into_word(new));
        // Release: pairs with the loads in `Block::protect`.
        // Acquire: pairs with itself, so that the link's reference is counted before we drop it.
        let replaced = self.word.compare_exchange(current, new, AcqRel, Relaxed);
        drop(Ref::<T>::from_word(replaced.unwrap_or(new)));
        replaced.is_ok()
    }

    /// Gives up a link that no other thread can reach, and returns its target.
    pub(crate) fn into_target(self) -> Option<Ref<T>> {
        Ref::from_word(self.word.into_inner())
    }

    /// Keeps the target as it is until the link is cut.
    pub(crate) fn freeze(&self) {
        self.word.fetch_or(FROZEN, Relaxed);
    }

    /// Leaves the link frozen with no target, and returns the one it had.
    pub(crate) fn cut(&self) -> Option<Ref<T>> {
        // Acquire: pairs with the swap in `replace`.
        // Release: pairs with the loads in `Block::protect`, so that they see why it was cut.
        Ref::from_word(self.word.swap(FROZEN, AcqRel))
    }
}

/// A link that holds a *label* while it has no target. A label is any multiple of four.
///
/// It has no destructor, so its owner must not drop it while it has a target.
pub(crate) struct LabelledLink<T>(Link<T>);

impl<T: Pooled> LabelledLink<T> {
    /// Creates a link with the label zero.
    pub(crate) const fn new() -> Self {
        Self(Link::null())
    }

    /// Whether the link has a target.
    #[inline(always)]
    pub(crate) fn has_target(&self) -> bool {
        self.0.word.load(Relaxed) & POINTS != 0
    }

    /// Returns the label, unless there is a target.
    #[inline(always)]
    pub(crate) fn label(&self) -> Option<u64> {
        // Acquire: pairs with the swap in `exchange`. A label can name memory that is new.
        match self.0.word.load(Acquire) {
            label if label & POINTS == 0 => Some(label),
            _ => None,
        }
    }

    /// Returns the target, or else the label.
    pub(crate) fn load(&self) -> Result<Ref<T>, u64> {
        Block::protect(&self.0.word).map(Ref)
    }

    /// Returns the target's tag without counting a reference. Unless something else keeps the
    /// target linked, the tag may by now be that of another value.
    #[inline]
    pub(crate) fn peek(&self) -> Option<&'static AtomicU64> {
        // Acquire: pairs with the swap in `exchange`, which the block was allocated before.
        let block = Block::<T>::at(self.0.word.load(Acquire))?;
        block.allocation.check();
        Some(&block.tag)
    }

    /// Replaces the label if it is `current`, and returns whether it was.
    pub(crate) fn relabel(&self, current: u64, new: u64) -> bool {
        self.exchange(checked(current), checked(new))
    }

    /// Puts `target` in place of `label`, and returns whether the link had that label.
    pub(crate) fn attach(&self, label: u64, target: Ref<T>) -> bool {
        let is_attached = self.exchange(checked(label), target.0.word());
        if is_attached {
            mem::forget(target);
        }
        is_attached
    }

    /// Puts `label` in place of `target`, unless another thread has detached that already.
    pub(crate) fn detach(&self, target: Ref<T>, label: u64) {
        if self.exchange(target.0.word(), checked(label)) {
            let block = target.0;
            mem::forget(target);
            // One reference was the caller's, and the other the link's.
            block.uncount(2);
        }
    }

    fn exchange(&self, current: u64, new: u64) -> bool {
        // Release: pairs with the loads in `Block::protect`, `label` and `peek`.
        // Acquire: as in `Link::replace`.
        (self.0.word.compare_exchange(current, new, AcqRel, Relaxed)).is_ok()
    }
}

/// Keeps a label from passing for the address of a block.
fn checked(label: u64) -> u64 {
    assert!(label & (POINTS | FROZEN) == 0);
    label
}
