//! A thread-local of several kilobytes.
//!
//! glibc takes the thread-locals out of each thread's stack, which may have only 16 KiB. So there the value
//! is on the heap. A destructor of Rust's would not do to free it: registering one takes the loader's lock,
//! and keeps a plug-in loaded. The value is under a key instead, whose destructor is `free` itself.

/// Defines `fn $name() -> Option<NonNull<$type>>`, which finds the calling thread's value. That begins as
/// zeros and is never dropped. It lasts until the thread has left all its frames.
macro_rules! large_local {
    (fn $name:ident() -> $type:ty) => {
        #[inline(always)]
        fn $name() -> Option<std::ptr::NonNull<$type>> {
            #[cfg(all(target_os = "linux", target_env = "gnu", not(miri)))]
            {
                use $crate::sys::shim::host::large_local::Key;
                // `calloc` aligns to two words.
                const { assert!(align_of::<$type>() <= 2 * size_of::<usize>()) };
                static KEY: Key = Key::new(size_of::<$type>());
                KEY.get().map(std::ptr::NonNull::cast)
            }
            #[cfg(not(all(target_os = "linux", target_env = "gnu", not(miri))))]
            {
                use std::{cell::UnsafeCell, mem::MaybeUninit};
                $crate::sys::shim::host::lasting_local! {
                    static VALUE: UnsafeCell<MaybeUninit<$type>> =
                        const { UnsafeCell::new(MaybeUninit::zeroed()) };
                }
                std::ptr::NonNull::new(VALUE.with(UnsafeCell::get).cast())
            }
        }
    };
}
pub(crate) use large_local;

#[cfg(all(target_os = "linux", target_env = "gnu", not(miri)))]
pub(crate) use glibc::Key;

#[cfg(all(target_os = "linux", target_env = "gnu", not(miri)))]
mod glibc {
    use std::ffi::c_void;
    use std::ptr::NonNull;
    use std::sync::atomic::AtomicU32;
    use std::sync::atomic::Ordering::{AcqRel, Acquire};

    /// No key has this number, so a thread has no value under it.
    const NO_KEY: libc::pthread_key_t = libc::pthread_key_t::MAX;

    pub(crate) struct Key {
        key: AtomicU32,
        bytes: usize,
    }

    impl Key {
        pub(crate) const fn new(bytes: usize) -> Self {
            Self {
                key: AtomicU32::new(NO_KEY),
                bytes,
            }
        }

        /// The calling thread's bytes, unless the system is out of keys or of memory.
        #[inline]
        pub(crate) fn get(&self) -> Option<NonNull<c_void>> {
            // SAFETY: glibc checks the number. Acquire: pairs with the swap in `create`.
            let value = unsafe { libc::pthread_getspecific(self.key.load(Acquire)) };
            NonNull::new(value).or_else(|| self.create())
        }

        #[cold]
        fn create(&self) -> Option<NonNull<c_void>> {
            let mut key = self.key.load(Acquire);
            // SAFETY: Only blocks from `calloc` go under the key, and a key that is deleted was never shared.
            unsafe {
                if key == NO_KEY {
                    (libc::pthread_key_create(&mut key, Some(libc::free)) == 0).then_some(())?;
                    if let Err(first) = self.key.compare_exchange(NO_KEY, key, AcqRel, Acquire) {
                        libc::pthread_key_delete(std::mem::replace(&mut key, first));
                    }
                }
                let value = libc::calloc(1, self.bytes);
                if libc::pthread_setspecific(key, value) != 0 {
                    libc::free(value);
                    return None;
                }
                NonNull::new(value)
            }
        }
    }
}
