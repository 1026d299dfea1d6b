// Included once for each lock. Every function returns what it observed.

use std::cell::Cell;
use std::fmt::Debug;
use std::marker::PhantomPinned;
use std::rc::Rc;
use std::sync::MutexGuard;

use super::{RefUnwindSafe, UnwindSafe};
use crate::support::panic_of;

fn show(value: impl Debug) -> String {
    format!("{value:?} or {value:#?}")
}

pub fn auto_traits() -> Vec<String> {
    auto_traits!(
        u8,
        [u8],
        Cell<u8>,
        Rc<u8>,
        MutexGuard<'static, u8>,
        PhantomPinned,
        &'static mut u8,
        dyn Debug
    )
}

pub fn texts() -> Vec<String> {
    let lock = RwLock::new(1.5);
    let mut seen = vec![show(&lock), show(RwLock::new(("a", [1])))];
    let reader = lock.read().unwrap();
    seen.extend([show(&lock), show(&reader), show(lock.try_write())]);
    seen.push(format!("{reader:>8.2} {lock:.3?}"));
    drop(reader);
    let writer = lock.write().unwrap();
    seen.extend([show(&lock), show(&writer), show(lock.try_read())]);
    seen.push(format!("{writer:+08.2}"));
    seen.push(show(RwLockWriteGuard::downgrade(writer)));
    seen
}

pub fn poisoned() -> Vec<String> {
    let poisoned = || {
        let lock = RwLock::new(1);
        panic_of(|| {
            let _guard = lock.write();
            panic!("while writing");
        });
        lock
    };
    fn inner(result: LockResult<impl Debug>) -> String {
        show(result.map_err(PoisonError::into_inner))
    }
    fn tried(result: TryLockResult<impl Debug>) -> String {
        show(result.map_err(|error| match error {
            TryLockError::Poisoned(poison) => Some(poison.into_inner()),
            TryLockError::WouldBlock => None,
        }))
    }
    let mut lock = poisoned();
    let mut seen = vec![show(&lock), inner(lock.read()), inner(lock.write())];
    seen.extend([tried(lock.try_read()), tried(lock.try_write())]);
    seen.extend([inner(lock.get_mut()), inner(poisoned().into_inner())]);
    let writer = lock.write().unwrap_err().into_inner();
    seen.extend([show(&lock), tried(lock.try_read())]);
    drop(RwLockWriteGuard::downgrade(writer));
    seen.push(show(lock.is_poisoned()));
    lock.clear_poison();
    seen.extend([show(&lock), inner(lock.write())]);
    seen
}

pub fn types() -> Vec<String> {
    fn shorten<'short>(
        guard: RwLockReadGuard<'static, &'static str>,
    ) -> RwLockReadGuard<'short, &'short str> {
        guard
    }
    fn shorten_hold<'short>(guard: RwLockWriteGuard<'static, u8>) -> RwLockWriteGuard<'short, u8> {
        guard
    }
    static NAME: RwLock<&str> = RwLock::new("static");
    static BYTE: RwLock<u8> = RwLock::new(1);
    let slice: &RwLock<[u8]> = &RwLock::new([1, 2, 3]);
    let object: Box<RwLock<dyn Debug>> = Box::new(RwLock::from('x'));
    slice.write().unwrap().reverse();
    vec![
        show(shorten(NAME.read().unwrap())),
        show(shorten_hold(BYTE.write().unwrap())),
        show(slice),
        show(object),
        show(RwLock::<u8>::default()),
    ]
}

pub fn ownership() -> Vec<String> {
    let value = Rc::new(());
    let mut seen = Vec::new();
    let mut lock = RwLock::new(vec![value.clone()]);
    lock.get_mut().unwrap().push(value.clone());
    let inner = lock.into_inner();
    seen.push(Rc::strong_count(&value));
    let held = RwLock::new(inner);
    std::mem::forget(held.write());
    drop(held);
    seen.push(Rc::strong_count(&value));
    vec![show(seen)]
}
