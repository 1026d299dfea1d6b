//! A function pointer that any thread may set or call at any time.

use std::marker::PhantomData;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::{mem, ptr};

type Invariant<T> = PhantomData<fn(T) -> T>;

/// An atomic `Option<fn(&A) -> R>`.
pub(crate) struct Hook<A, R> {
    function: AtomicPtr<()>,
    signature: Invariant<(A, R)>,
}

impl<A, R> Hook<A, R> {
    pub(crate) const fn new() -> Self {
        Self {
            function: AtomicPtr::new(ptr::null_mut()),
            signature: PhantomData,
        }
    }

    pub(crate) fn set(&self, function: fn(&A) -> R) {
        // Release: pairs with the load in `get`, so that the function finds what was prepared for it.
        self.function.store(function as *mut (), Release);
    }

    pub(crate) fn get(&self) -> Option<fn(&A) -> R> {
        // Acquire: pairs with the store in `set`.
        let function = self.function.load(Acquire);
        // SAFETY: It is null, which is `None`, or `set` made it from a function of this type.
        unsafe { mem::transmute::<*mut (), Option<fn(&A) -> R>>(function) }
    }
}
