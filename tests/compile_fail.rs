//! Programs that would be unsound do not compile, and their sound neighbours below do.
//!
//! Each case has its expected errors beside it. After a change of compiler, rewrite them with
//! `TRYBUILD=overwrite` and check that every marked line still fails for its reason.

use std::cell::Cell;

use aqs::rules::{Owner, State};
use aqs::*;
use static_assertions::assert_impl_all;

#[test]
fn unsound_programs_do_not_compile() {
    let cases = trybuild::TestCases::new();
    cases.compile_fail("tests/compile_fail/*.rs");
    if cfg!(feature = "arc_lock") {
        cases.compile_fail("tests/compile_fail/nonpoison/*.rs");
    }
}

assert_impl_all!(RwLock<u8>: Send, Sync);
assert_impl_all!(ReentrantRwLock<u8>: Send, Sync);
assert_impl_all!(RwLock<Cell<u8>>: Send);
assert_impl_all!(ReentrantRwLock<Cell<u8>>: Send);
assert_impl_all!(Mutex<Cell<u8>>: Send, Sync);
assert_impl_all!(ReentrantLock<Cell<u8>>: Send, Sync);
assert_impl_all!(OwnedSemaphorePermit: Send, Sync);
assert_impl_all!(RawReentrantRwLock: Send, Sync);
assert_impl_all!(Synchronizer<u8>: Send, Sync);
assert_impl_all!(Synchronizer<Cell<u8>>: Send);
assert_impl_all!(Condition: Send, Sync);
assert_impl_all!(CancelToken: Send, Sync);
assert_impl_all!(Wait<'_>: Send, Sync);
assert_impl_all!(Semaphore: Send, Sync);
assert_impl_all!(SemaphorePermit<'_>: Send, Sync);
assert_impl_all!(CountDownLatch: Send, Sync);
assert_impl_all!(State: Send, Sync);
assert_impl_all!(Owner: Send, Sync);

/// What only reads may be shared, and may stand for a shorter-lived `T`.
macro_rules! assert_sync_and_covariant {
    ($($guard:ident),*) => {$(
        assert_impl_all!($guard<'_, u8>: Sync);
        const _: for<'a> fn(&'a (), $guard<'a, &'static u8>) -> $guard<'a, &'a u8> =
            |_, guard| guard;
    )*};
}

assert_sync_and_covariant!(
    RwLockReadGuard,
    MappedRwLockReadGuard,
    ReentrantReadGuard,
    ReentrantRef,
    ReentrantLockGuard
);
assert_impl_all!(RwLockWriteGuard<'_, u8>: Sync);
assert_impl_all!(MappedRwLockWriteGuard<'_, u8>: Sync);
assert_impl_all!(ReentrantRefMut<'_, u8>: Sync);
assert_impl_all!(MutexGuard<'_, u8>: Sync);
assert_impl_all!(MappedMutexGuard<'_, u8>: Sync);

/// As with std's, a function can return any guard as an `impl Drop`.
macro_rules! assert_drop {
    ($($guard:ident),*) => {$(
        const _: () = {
            fn _hide(guard: $guard<'_, u8>) -> impl Drop {
                guard
            }
        };
    )*};
}

assert_drop!(MutexGuard, MappedMutexGuard, ReentrantLockGuard);
assert_drop!(RwLockReadGuard, MappedRwLockReadGuard, ReentrantReadGuard);
assert_drop!(
    RwLockWriteGuard,
    MappedRwLockWriteGuard,
    ReentrantWriteGuard
);
