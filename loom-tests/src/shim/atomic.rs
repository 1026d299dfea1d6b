//! Atomics with `const` constructors. Each gets its [`Word`] at its first use in an execution, so
//! a static starts every execution afresh.

#![allow(dead_code, reason = "not every width needs every operation")]

use std::marker::PhantomData;
use std::ptr;
use std::rc::Rc;
use std::sync::atomic::AtomicU64 as Key;
use std::sync::atomic::Ordering::{self, Relaxed};

use super::word::{Word, with_words};
use super::{Layer, execution};

pub(crate) type AtomicBool = Atomic<bool>;
pub(crate) type AtomicU8 = Atomic<u8>;
pub(crate) type AtomicU16 = Atomic<u16>;
pub(crate) type AtomicU32 = Atomic<u32>;
pub(crate) type AtomicU64 = Atomic<u64>;
pub(crate) type AtomicUsize = Atomic<usize>;

const UNUSED: u64 = 0;
const FREED: u64 = u64::MAX;
static NEXT_KEY: Key = Key::new(1);

pub(crate) struct Atomic<T> {
    /// Names the word. An address would not survive a move.
    key: Key,
    initial: u64,
    layer: Layer,
    value: PhantomData<T>,
}

impl<T> Atomic<T> {
    pub(super) fn word(&self) -> Rc<Word> {
        if self.key.load(Relaxed) == UNUSED {
            // Models on other test threads share the statics, and may get there first.
            let drawn = NEXT_KEY.fetch_add(1, Relaxed);
            let _ = self.key.compare_exchange(UNUSED, drawn, Relaxed, Relaxed);
        }
        let key = self.key.load(Relaxed);
        assert!(
            key < NEXT_KEY.load(Relaxed),
            "an atomic was used after it was freed"
        );
        let is_explored = execution::with(|execution| self.layer >= execution.layer);
        with_words(|words| words.find_or_add(key, self.initial, is_explored))
    }
}

impl<T> Drop for Atomic<T> {
    fn drop(&mut self) {
        let key = self.key.get_mut();
        let word = with_words(|words| words.remove(*key));
        let layer = execution::with(|execution| execution.layer);
        // Above that layer, nothing shows loom how the reference counts order a pooled value's uses.
        if let (Some(word), Layer::Pool) = (word, layer) {
            word.free();
        }
        // SAFETY: The pointer comes from a reference. Only a volatile write outlasts the value.
        unsafe { ptr::write_volatile(key, FREED) };
    }
}

macro_rules! operations {
    ($type:ty, $from_bits:expr) => {
        impl Atomic<$type> {
            pub(crate) const fn new(value: $type) -> Self {
                Self::in_layer(Layer::Queue, value)
            }

            pub(crate) const fn in_layer(layer: Layer, value: $type) -> Self {
                Self {
                    layer,
                    key: Key::new(UNUSED),
                    initial: value as u64,
                    value: PhantomData,
                }
            }

            pub(crate) fn load(&self, order: Ordering) -> $type {
                $from_bits(self.word().load(order))
            }

            pub(crate) fn into_inner(self) -> $type {
                $from_bits(self.word().load_newest(Relaxed))
            }

            pub(crate) fn store(&self, value: $type, order: Ordering) {
                self.word().store(value as u64, order);
            }

            pub(crate) fn swap(&self, value: $type, order: Ordering) -> $type {
                self.modify(order, |_| value)
            }

            pub(crate) fn fetch_or(&self, value: $type, order: Ordering) -> $type {
                self.modify(order, |old| old | value)
            }

            pub(crate) fn fetch_and(&self, value: $type, order: Ordering) -> $type {
                self.modify(order, |old| old & value)
            }

            pub(crate) fn compare_exchange(
                &self,
                current: $type,
                new: $type,
                success: Ordering,
                failure: Ordering,
            ) -> Result<$type, $type> {
                (self.word().compare_exchange(current as u64, new as u64, success, failure))
                    .map($from_bits)
                    .map_err($from_bits)
            }

            /// One step, as a loop of swaps is in effect.
            pub(crate) fn fetch_update(
                &self,
                success: Ordering,
                failure: Ordering,
                mut change: impl FnMut($type) -> Option<$type>,
            ) -> Result<$type, $type> {
                let change = |old| change($from_bits(old)).map(|new| new as u64);
                (self.word().update(success, failure, change)).map($from_bits).map_err($from_bits)
            }

            fn modify(&self, order: Ordering, change: impl FnOnce($type) -> $type) -> $type {
                $from_bits(self.word().modify(order, |old| change($from_bits(old)) as u64))
            }
        }
    };
    ($($type:ty)+) => {$(
        operations!($type, |bits| bits as $type);

        impl Atomic<$type> {
            pub(crate) fn fetch_add(&self, value: $type, order: Ordering) -> $type {
                self.modify(order, |old| old.wrapping_add(value))
            }

            pub(crate) fn fetch_sub(&self, value: $type, order: Ordering) -> $type {
                self.modify(order, |old| old.wrapping_sub(value))
            }
        }
    )+};
}

operations!(bool, |bits| bits != 0);
operations!(u8 u16 u32 u64 usize);
