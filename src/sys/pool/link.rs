//! A shared word that points at a pooled value.

use std::marker::PhantomData;
use std::sync::atomic::Ordering::{AcqRel, Relaxed};

use super::{Block, FROZEN, NULL, Pooled, Ref};
use crate::sys::shim::{self, AtomicU64};

/// An atomic `Option<Ref<T>>`, which can be *frozen* so that [`replace`](Self::replace) fails.
///
/// It has no destructor, which would free a long list by recursion. Its owner must cut it or give it up.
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
    #[inline(never)]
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
    #[inline(never)]
    pub(crate) fn cut(&self) -> Option<Ref<T>> {
        // Acquire: pairs with the swap in `replace`.
        // Release: pairs with the loads in `Block::protect`, so that they see why it was cut.
        Ref::from_word(self.word.swap(FROZEN, AcqRel))
    }
}
