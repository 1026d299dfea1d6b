//! A link that keeps a number for its owner, and is still one word.
//!
//! That *label* is in the link's word while there is no target, and otherwise in the target's block.
//! Busy threads read it there without counting a reference, which would be a write to a cache line
//! that they all share. A block counts its detachments instead, as a seqlock counts its writes.

use std::mem;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

use super::{Block, FROZEN, Link, POINTS, Pooled, Ref};
use crate::sys::shim::AtomicU64;

/// A link with a label, which is any multiple of four.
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

    /// Returns the label.
    #[inline(always)]
    pub(crate) fn label(&self) -> u64 {
        match self.word() {
            label if label & POINTS == 0 => label,
            word => self.label_in_target(word),
        }
    }

    #[cold]
    #[inline(never)]
    fn label_in_target(&self, mut word: u64) -> u64 {
        while let Some(block) = Block::<T>::at(word) {
            block.allocation.check();
            // Acquire: pairs with the store in `detach`. If this load sees a detachment, so does the
            // load of the word below.
            let (seen, detachments) = (word, block.detachments.load(Acquire));
            word = self.word();
            // Acquire: pairs with the writes in `attach` and `relabel_target`. If the label is another
            // link's, the block has left this link, and the second load of `detachments` shows it.
            let label = block.label.load(Acquire);
            if word == seen && block.detachments.load(Relaxed) == detachments {
                return label;
            }
        }
        word
    }

    #[inline(always)]
    fn word(&self) -> u64 {
        // Acquire: pairs with the swap in `exchange`. A block or a label can name memory that is new.
        self.0.word.load(Acquire)
    }

    /// Returns the target, or else the label.
    pub(crate) fn load(&self) -> Result<Ref<T>, u64> {
        Block::protect(&self.0.word).map(Ref)
    }

    /// Returns the target's tag without counting a reference. Unless something else keeps the
    /// target linked, the tag may by now be that of another value.
    #[inline]
    pub(crate) fn peek(&self) -> Option<&'static AtomicU64> {
        let block = Block::<T>::at(self.word())?;
        block.allocation.check();
        Some(&block.tag)
    }

    /// Replaces the label if it is `current` and there is no target, and returns whether it did.
    pub(crate) fn relabel(&self, current: u64, new: u64) -> bool {
        self.exchange(checked(current), checked(new))
    }

    /// As [`relabel`](Self::relabel), for a caller that keeps `target` from being detached.
    pub(crate) fn relabel_target(target: &Ref<T>, current: u64, new: u64) -> bool {
        // Release: pairs with the load of `label` in `label_in_target`.
        let swapped = (target.0.label).compare_exchange(current, checked(new), Release, Relaxed);
        swapped.is_ok()
    }

    /// Points the link at `target`, which is new, if it has `label` and no target. Returns whether it did.
    pub(crate) fn attach(&self, label: u64, target: Ref<T>) -> bool {
        // Release: pairs with the load of `label` in `label_in_target`.
        target.0.label.store(label, Release);
        let is_attached = self.exchange(checked(label), target.0.word());
        if is_attached {
            mem::forget(target);
        }
        is_attached
    }

    /// Takes the label back from `target`, unless another thread has detached that already.
    pub(crate) fn detach(&self, target: Ref<T>) {
        let block = target.0;
        if self.exchange(block.word(), block.label.load(Relaxed)) {
            // Only one thread wins the swap, and its references keep the block from reuse meanwhile.
            // Release: pairs with the first load in `label_in_target`.
            (block.detachments).store(block.detachments.load(Relaxed) + 1, Release);
            mem::forget(target);
            // One reference was the caller's, and the other the link's.
            block.uncount(2);
        }
    }

    fn exchange(&self, current: u64, new: u64) -> bool {
        // Release: pairs with the loads in `Block::protect` and `word`.
        // Acquire: as in `Link::replace`.
        (self.0.word.compare_exchange(current, new, AcqRel, Relaxed)).is_ok()
    }
}

/// Keeps a label from passing for the address of a block.
fn checked(label: u64) -> u64 {
    assert!(label & (POINTS | FROZEN) == 0);
    label
}
