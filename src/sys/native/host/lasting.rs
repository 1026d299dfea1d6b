//! Thread-locals that outlast std's, for Windows with the GNU toolchain.
//!
//! There std destroys even those that have no destructor, in no particular order. These are under
//! keys of their own, and are freed by a callback that the loader runs after std's.

use std::alloc::{GlobalAlloc, Layout, System, handle_alloc_error};
use std::ptr;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::{AcqRel, Acquire};

use windows_sys::Win32::System::Threading::{
    TLS_OUT_OF_INDEXES, TlsAlloc, TlsFree, TlsGetValue, TlsSetValue,
};

use crate::sys::shim::errno;

/// A thread-local key of the system's, created at first need.
struct LazyKey(AtomicU32);

impl LazyKey {
    #[inline]
    fn peek(&self) -> Option<u32> {
        // Acquire: pairs with the swap in `create`.
        Some(self.0.load(Acquire)).filter(|&key| key != TLS_OUT_OF_INDEXES)
    }

    #[inline]
    fn get(&self) -> u32 {
        self.peek().unwrap_or_else(|| self.create())
    }

    #[cold]
    fn create(&self) -> u32 {
        // SAFETY: It has no preconditions.
        let key = unsafe { TlsAlloc() };
        assert_ne!(key, TLS_OUT_OF_INDEXES, "out of thread-local keys");
        // AcqRel: pairs with the load in `peek`, and with a rival's swap.
        let Err(earlier) = (self.0).compare_exchange(TLS_OUT_OF_INDEXES, key, AcqRel, Acquire)
        else {
            return key;
        };
        // SAFETY: The key is ours, and nothing has used it.
        unsafe { TlsFree(key) };
        earlier
    }
}

pub(crate) struct Lasting<T> {
    key: LazyKey,
    init: fn() -> T,
}

impl<T> Lasting<T> {
    pub(crate) const fn new(init: fn() -> T) -> Self {
        let key = LazyKey(AtomicU32::new(TLS_OUT_OF_INDEXES));
        Self { key, init }
    }

    #[inline]
    pub(crate) fn with<U>(&self, f: impl FnOnce(&T) -> U) -> U {
        // `TlsGetValue` clears the thread's last error.
        f(errno::preserve(|| {
            // SAFETY: The key holds null or this thread's value, which lives until the thread ends.
            let value = unsafe { TlsGetValue(self.key.get()).cast::<T>().as_ref() };
            value.unwrap_or_else(|| self.create())
        }))
    }

    #[cold]
    fn create(&self) -> &T {
        let layout = Layout::new::<T>();
        const { assert!(size_of::<T>() > 0) };
        // SAFETY: The layout is not empty, the key is ours, and the memory is new and fits a `T`.
        unsafe {
            let value = System.alloc(layout).cast::<T>();
            if value.is_null() || TlsSetValue(self.key.get(), value.cast()) == 0 {
                handle_alloc_error(layout);
            }
            value.write((self.init)());
            &*value
        }
    }

    /// # Safety
    ///
    /// The calling thread must not be inside [`with`](Self::with).
    pub(crate) unsafe fn free(&self) {
        let Some(key) = self.key.peek() else { return };
        // SAFETY: The key holds null or what `create` allocated, which nothing borrows.
        unsafe {
            let value = TlsGetValue(key);
            if !value.is_null() {
                TlsSetValue(key, ptr::null());
                System.dealloc(value.cast(), Layout::new::<T>());
            }
        }
    }
}

macro_rules! lasting_local {
    (static $name:ident: $type:ty = const $value:block;) => {
        static $name: $crate::sys::shim::host::lasting::Lasting<$type> =
            $crate::sys::shim::host::lasting::Lasting::new(|| $value);

        const _: () = {
            // The linker sorts these sections by name, and std's callback is in `.CRT$XLB`.
            #[used]
            #[unsafe(link_section = ".CRT$XLY")]
            static CALLBACK: unsafe extern "system" fn(*mut (), u32, *mut ()) = on_event;

            unsafe extern "system" fn on_event(_: *mut (), event: u32, _: *mut ()) {
                const THREAD_DETACH: u32 = 3;
                if event == THREAD_DETACH {
                    // SAFETY: The thread has left all its frames.
                    unsafe { $name.free() };
                }
            }
        };
    };
}
pub(crate) use lasting_local;
