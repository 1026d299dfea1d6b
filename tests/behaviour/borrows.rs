//! The checked borrows of `ReentrantRwLock`.

use std::cell::Cell;
use std::mem;

use aqs::BorrowError::{Borrowed, MutablyBorrowed, ReadGuard};
use aqs::{
    AcquireError, ReentrantReadGuard, ReentrantRefMut, ReentrantRwLock, ReentrantWriteGuard,
};
use static_assertions::{assert_impl_all, assert_not_impl_any};

use crate::harness::*;
use crate::support::{each_setup, panic_of};

assert_impl_all!(ReentrantRwLock<u8>: Send, Sync);
assert_not_impl_any!(ReentrantRwLock<Cell<u8>>: Sync);
assert_not_impl_any!(ReentrantReadGuard<'static, u8>: Send, std::ops::DerefMut);
assert_not_impl_any!(ReentrantWriteGuard<'static, u8>: Send, Sync, std::ops::Deref);
assert_not_impl_any!(ReentrantRefMut<'static, u8>: Send);

#[test]
fn nested_write_guards_take_turns_with_the_value() {
    each_setup(|setup| {
        let lock = setup.reentrant(vec![1]);
        let outer = lock.write();
        lock.write().borrow_mut().push(2);
        outer.borrow_mut().push(3);
        assert_eq!(*lock.read(), [1, 2, 3]);
    });
}

#[test]
fn shared_borrows_coexist_and_rule_out_a_mutable_one_through_any_guard() {
    each_setup(|setup| {
        let lock = setup.reentrant(1);
        let (outer, inner) = (lock.write(), lock.write());
        let borrows = [outer.borrow(), outer.borrow()];
        assert_eq!(*borrows[0] + *inner.borrow() + *lock.read(), 3);
        for borrow in borrows {
            assert_eq!(inner.try_borrow_mut().err(), Some(Borrowed));
            drop(borrow);
        }
        assert!(inner.try_borrow_mut().is_ok());
    });
}

#[test]
fn a_mutable_borrow_rules_out_every_other_access() {
    each_setup(|setup| {
        let lock = setup.reentrant(1);
        let outer = lock.write();
        let mut value = outer.borrow_mut();
        // A guard that comes and goes must not write the borrow off.
        drop(lock.write());
        let inner = lock.write();
        assert_eq!(inner.try_borrow().err(), Some(MutablyBorrowed));
        assert_eq!(inner.try_borrow_mut().err(), Some(MutablyBorrowed));
        assert_eq!(
            lock.read_with(FOREVER).err(),
            Some(AcquireError::WouldDeadlock)
        );
        assert!(lock.try_read().is_none());
        *value += 1;
        drop(value);
        assert_eq!(*lock.read(), 2);
    });
}

#[test]
fn a_refused_access_panics_at_the_callers_line() {
    each_setup(|setup| {
        let lock = setup.reentrant(());
        let guard = lock.write();
        let _value = guard.borrow_mut();
        let panics = [
            panic_of(|| guard.borrow()),
            panic_of(|| guard.borrow_mut()),
            panic_of(|| lock.read()),
        ];
        for panic in panics {
            assert!(
                panic.is_at_caller && panic.message.contains("mutably borrowed"),
                "{panic:?}"
            );
        }
    });
}

#[test]
fn a_read_guard_rules_out_a_mutable_borrow_whichever_guard_came_first() {
    each_setup(|setup| {
        let lock = setup.reentrant(1);
        let earlier = lock.read();
        let guard = lock.write();
        let later = lock.read();
        for reader in [earlier, later] {
            assert_eq!(guard.try_borrow_mut().err(), Some(ReadGuard));
            assert_eq!(*guard.borrow(), *reader);
        }
        assert!(guard.try_borrow_mut().is_ok());
    });
}

#[test]
fn another_thread_waits_for_a_mutable_borrow_and_is_not_refused() {
    each_setup(|setup| {
        let lock = setup.reentrant(());
        let guard = lock.write();
        let _value = guard.borrow_mut();
        assert_eq!(
            elsewhere(|| lock.read_with(NOW).err()),
            Some(AcquireError::TimedOut)
        );
    });
}

#[test]
fn a_forgotten_borrow_ends_with_the_last_write_guard() {
    each_setup(|setup| {
        let lock = setup.reentrant(());
        let guard = lock.write();
        mem::forget(guard.borrow_mut());
        assert!(lock.try_read().is_none());
        drop(guard);
        assert!(lock.write().try_borrow_mut().is_ok());
    });
}

#[test]
fn a_panic_releases_the_lock_and_does_not_poison_it() {
    each_setup(|setup| {
        let lock = setup.reentrant(1);
        panic_of(|| {
            let guards = [lock.write(), lock.write()];
            let mut value = guards[1].borrow_mut();
            *value = 2;
            panic!("while writing");
        });
        assert_eq!(elsewhere(|| *lock.write().borrow_mut()), 2);
    });
}

#[test]
fn an_owner_reaches_the_value_without_locking() {
    let mut lock = ReentrantRwLock::from(1);
    *lock.get_mut() += 1;
    assert_eq!(lock.into_inner(), 2);
    assert_eq!(ReentrantRwLock::<u8>::default().into_inner(), 0);
}

#[test]
fn the_value_may_be_unsized() {
    let lock: &ReentrantRwLock<[u8]> = &ReentrantRwLock::new([1, 2]);
    lock.write().borrow_mut().reverse();
    assert_eq!(*lock.read(), [2, 1]);
}

#[test]
fn debug_shows_the_value_unless_it_is_mutably_borrowed() {
    let lock = ReentrantRwLock::new(1);
    let guard = lock.write();
    let show = || format!("{guard:?} in {lock:?}");
    assert_eq!(show(), "1 in ReentrantRwLock { data: 1, .. }");
    let _value = guard.borrow_mut();
    assert_eq!(
        show(),
        "<borrowed> in ReentrantRwLock { data: <locked>, .. }"
    );
}
